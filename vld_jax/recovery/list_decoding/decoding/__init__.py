"""Trial decoding, in a process of its own."""
