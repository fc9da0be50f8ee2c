"""Packets into the order in which they were sent."""
