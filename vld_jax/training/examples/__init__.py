"""From a dataset's records to examples. Each depends only on the seed, the step and the row."""
