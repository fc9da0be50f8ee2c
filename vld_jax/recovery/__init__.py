"""Getting damaged video back: list decoding, and the tools that are built on it."""
