"""Finding and undoing bit rot in stored photos and videos."""
