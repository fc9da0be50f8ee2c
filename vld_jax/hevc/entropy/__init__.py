"""Walks the CABAC-coded data of a slice (H.265 7.3.8 and 9.3) without reconstructing anything.

Parsing needs no reference pictures, so it costs the same anywhere in a stream. The functions are
compiled by Numba on first import and cached.
"""
