"""The state file: what a check remembers, the rot that shows, and the repairs that it proves."""
