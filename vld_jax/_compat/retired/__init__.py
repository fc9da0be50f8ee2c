"""Released names that nothing here uses any more, written in terms of today's code."""
