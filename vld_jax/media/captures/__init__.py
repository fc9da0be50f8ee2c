"""Capture files, and the link layers of their frames."""
