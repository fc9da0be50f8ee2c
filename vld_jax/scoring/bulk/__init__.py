"""`vld score` as a batch job: its inputs, its rows, its journal and its output file."""
