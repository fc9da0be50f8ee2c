"""A new, valid file that holds all that can be saved of a cut-off or holed one."""
