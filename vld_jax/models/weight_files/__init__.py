"""Weights on disk: our saved models, and other projects' files."""
