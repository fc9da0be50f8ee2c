"""The papers' CNN."""
