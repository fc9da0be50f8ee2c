"""Slices that stand in for lost ones."""
