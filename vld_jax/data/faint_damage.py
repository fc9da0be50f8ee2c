"""Where a list's damage is faint but visible. Those tiles decide the hard lists."""

import numpy as np

from vld_jax.data.lists import CandidateList
from vld_jax.media.video.picture import YuvPicture
from vld_jax.media.video.squared_errors import block_errors

# Mean squared errors of a tile. Below the first, damage cannot be seen. Above the second, it is
# seen at once.
_TOO_FAINT, _TOO_PLAIN = 1.0, 250.0
_MOST_A_CANDIDATE = 4.0  # A candidate with much damage gets no more weight than so many tiles.


def faint_tile_weights(item: CandidateList, tile: int, patch: int) -> np.ndarray:
    """For each damaged candidate, and each row and column of tiles that step by one patch."""
    side = tile // patch
    if not item.damaged or min(item.original.shape) < tile:
        return np.zeros((0, 0, 0))
    errors = np.stack([_patch_errors(c.picture, item.intact.picture, patch) for c in item.damaged])
    windows = np.lib.stride_tricks.sliding_window_view(errors, (side, side), axis=(1, 2))
    error = windows.sum(axis=(3, 4)) / tile**2
    weights = np.nan_to_num(error / (error + _TOO_FAINT) / (1 + error / _TOO_PLAIN))
    return weights / np.maximum(weights.sum(axis=(1, 2), keepdims=True) / _MOST_A_CANDIDATE, 1)


def _patch_errors(picture: YuvPicture, intact: YuvPicture, patch: int) -> np.ndarray:
    """The summed squared error of each whole patch. It is NaN where the patch is lost."""
    errors = sum(
        block_errors(plane, reference, patch // step, patch // step)
        for plane, reference, step in zip(picture.planes, intact.planes, (1, 2, 2), strict=True)
    )
    last_samples = picture.y[patch - 1 :: patch, patch - 1 :: patch]
    return np.where(last_samples == 0, np.nan, errors)
