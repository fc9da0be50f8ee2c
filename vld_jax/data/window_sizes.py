"""The sizes of `fast`'s records. They stand apart from their makers, which need FFmpeg."""

WINDOW = 96  # Pixels along a side
GROUP = 4  # Windows in an example of survivors: the true repair's, and then its rivals'
