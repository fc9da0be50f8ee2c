"""Parses the CABAC-coded data of a slice (H.265 7.3.8 and 9.3)."""
