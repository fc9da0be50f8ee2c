"""H.264, with the same file names as HEVC for the same jobs. `codec.py` is its only door."""
