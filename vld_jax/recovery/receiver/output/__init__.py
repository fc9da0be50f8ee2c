"""Access units with their times, their entries in the report, and the files."""
