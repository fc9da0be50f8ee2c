"""`vld demo`: three short stories, on the embedded sample."""
