"""Which cells of a damaged tile are kept as a stock decoder shows them.

Past the damage it may show the picture, a smear of it, or wild colours. A blur is better only than
the last. All planes are at an eighth of the size, and come first in each array.
"""

import numpy as np

# Set by hand on the trials of benchmarks/salvage_trials.py.
_BLOCK = 4  # Cells that are judged together
_COLOUR_BINS = 32  # For each plane
_MOST_WILD = 0.1  # Of a block's cells
_TOLERANCE = 2.0  # Times the thumbnail's usual error


def wild_by_colour(shown: np.ndarray, blur: np.ndarray, known: np.ndarray, bits: int) -> np.ndarray:
    """For each cell. `known` are the colours of the photo's intact cells, one to a column."""
    # The true picture would differ from the blur by about as much as the photo varies.
    if np.square(shown - blur).sum(axis=0).mean() < known.var(axis=1).sum():
        return shown.max(axis=0) == 0  # These were never decoded.
    own, seen = (each.astype(int) * _COLOUR_BINS >> bits for each in (shown, known))
    is_seen = np.zeros((_COLOUR_BINS + 2,) * len(shown), bool)
    for offset in np.ndindex((3,) * len(shown)):
        is_seen[*(seen + np.array(offset)[:, None])] = True
    return ~is_seen[*(own + 1)]


def wild_by_thumbnail(shown: np.ndarray, guide: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """For each cell. `errors` are the thumbnail's in the intact cells."""
    usual = np.sqrt(np.square(errors).sum(axis=0).mean())
    return np.linalg.norm(shown - guide, axis=0) > _TOLERANCE * usual + 2


def tame_cells(is_wild: np.ndarray) -> np.ndarray:
    """A block is predicted from its left and from above, so it is no better than those."""
    rows, columns = (-(-side // _BLOCK) for side in is_wild.shape)
    padded = np.pad(is_wild, [(0, -side % _BLOCK) for side in is_wild.shape], "edge")
    wild = padded.reshape(rows, _BLOCK, columns, _BLOCK).mean(axis=(1, 3)) > _MOST_WILD
    spoilt = np.logical_or.accumulate(np.logical_or.accumulate(wild, axis=0), axis=1)
    return ~spoilt.repeat(_BLOCK, 0).repeat(_BLOCK, 1)[: len(is_wild), : is_wild.shape[1]]
