"""The errors of a link: measured patterns, the checks that notice them, and what fits a check."""
