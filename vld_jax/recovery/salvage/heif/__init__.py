"""Salvaging a HEIF photo, tile by tile."""
