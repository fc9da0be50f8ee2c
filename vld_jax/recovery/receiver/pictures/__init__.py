"""Packets grouped by NAL unit and by picture."""
