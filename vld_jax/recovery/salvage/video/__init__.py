"""Salvaging a recording, with or without its index."""
