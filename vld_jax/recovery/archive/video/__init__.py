"""H.264 and HEVC in containers, as a file format."""
