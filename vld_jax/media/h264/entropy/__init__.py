"""A compiled parser of the syntax of a slice, in CABAC or CAVLC. It decodes no picture."""
