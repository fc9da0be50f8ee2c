"""Hands a picture's damaged packets to list decoding, and settles each."""
