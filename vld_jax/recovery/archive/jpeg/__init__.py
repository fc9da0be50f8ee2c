"""JPEG photos and Motion JPEG, as a file format."""
