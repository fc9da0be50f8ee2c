"""A simulated sender and noisy link."""
