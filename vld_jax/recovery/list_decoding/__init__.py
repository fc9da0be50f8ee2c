"""List decoding: candidates, the search, trial decoding and the choice. No packets or files."""
