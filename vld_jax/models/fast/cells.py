"""The shape of `fast`'s input. It stands apart from the features, which need Numba."""

CELL = 4  # Pixels along a side
CHANNELS = 96
LOST = 91  # The channel that marks lost samples
PADDING = -128  # In that channel, it marks a cell that lies outside the picture.
