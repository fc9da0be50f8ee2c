"""Error patterns that would explain a failed check. Bit 0 is the highest of the first byte."""
