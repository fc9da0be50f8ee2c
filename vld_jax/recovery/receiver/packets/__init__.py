"""From frames to the flow's packets, each damaged one with its candidates."""
