"""Salvage of a JPEG photo."""
