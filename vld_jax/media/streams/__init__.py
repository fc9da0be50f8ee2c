"""Whole streams of any codec: encoding, decoding, the order of display, parameter sets."""
