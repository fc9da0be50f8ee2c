"""Slices written to take the place of lost ones."""
