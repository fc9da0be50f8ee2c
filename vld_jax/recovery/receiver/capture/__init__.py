"""Capture files and the protocols in them, from the link layer up to RTP."""
