"""`fast`, our own small model, and the features that it reads."""
