"""Pixels for the lost parts of a picture, from around them and from a guide like its thumbnail."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from PIL import Image

SCALE = 8  # The fill is worked out at this fraction of the size.
_LEAST_CORRELATION = 0.8  # A thumbnail may be stale, turned or cropped.
_CELLS_COMPARED = 48  # Along the longer side
_EDIT = 0.15  # Of the photo's range of levels


def resized(
    plane: np.ndarray, shape: tuple[int, int], box: tuple[float, ...] | None = None
) -> np.ndarray:
    """`box` is the left, top, right and bottom of the part that is wanted."""
    is_smaller = shape[0] < plane.shape[0] and not box
    method = Image.Resampling.BOX if is_smaller else Image.Resampling.BICUBIC
    image = Image.fromarray(plane.astype(np.float32))
    return np.asarray(image.resize(shape[::-1], method, box))  # type: ignore[arg-type]


def fits(small: np.ndarray, is_known: np.ndarray, guide: np.ndarray) -> bool:
    """They are compared at a coarse size, since a thumbnail lacks the texture."""
    if _shows_an_edit(small, is_known, guide):
        return False
    coarse = max(len(small) // 8, 1), max(small.shape[1] // 8, 1)
    is_whole = resized(is_known, coarse) > 0.999
    if is_whole.sum() < 16:
        return True
    pairs = [resized(each, coarse)[is_whole] for each in (small, guide)]
    with np.errstate(invalid="ignore", divide="ignore"):
        return bool(np.corrcoef(pairs)[0, 1] > _LEAST_CORRELATION)


def _shows_an_edit(small: np.ndarray, is_known: np.ndarray, guide: np.ndarray) -> bool:
    """Whether a part of the photo is like nothing near that place in the thumbnail.

    An editor may have left the old thumbnail, which must not bring back what was hidden.
    """
    scale = max(max(small.shape) / _CELLS_COMPARED, 1)
    shape = max(int(len(small) / scale), 1), max(int(small.shape[1] / scale), 1)
    is_whole = resized(is_known, shape) > 0.999
    own, shown = resized(small, shape), resized(guide, shape)
    if is_whole.sum() < 16 or not np.ptp(shown[is_whole]):
        return False
    near = sliding_window_view(np.pad(shown, 1, "edge"), (3, 3))
    gain, offset = np.polyfit(shown[is_whole], own[is_whole], 1)
    low, high = (gain * each + offset for each in (near.min(axis=(2, 3)), near.max(axis=(2, 3))))
    is_foreign = np.maximum(low - own, own - high) > _EDIT * np.ptp(own[is_whole])
    # A thumbnail's own edge may have a bar.
    return bool((is_foreign & is_whole)[1:-1, 1:-1].sum() >= 2)


def filled(small: np.ndarray, is_known: np.ndarray, guide: np.ndarray) -> np.ndarray:
    """The guide, corrected smoothly so that it meets the known pixels without a seam."""
    return guide + _spread(np.where(is_known, small - guide, 0), is_known.astype(np.float32))


def _spread(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Push and pull: what is unknown at one size is taken from half that size."""
    if weights.min() > 0.999 or not weights.any() or max(values.shape) == 1:
        return values
    half = -(-values.shape[0] // 2), -(-values.shape[1] // 2)
    coarse_weights = _halved(weights, half)
    coarse = _halved(values * weights, half) / np.maximum(coarse_weights, 1e-6)
    rest = resized(_spread(coarse, np.minimum(4 * coarse_weights, 1)), values.shape)  # type: ignore[arg-type]
    return weights * values + (1 - weights) * rest


def _halved(plane: np.ndarray, half: tuple[int, int]) -> np.ndarray:
    even = np.pad(
        plane, [(0, 2 * new - old) for new, old in zip(half, plane.shape, strict=True)], "edge"
    )
    return even.reshape(half[0], 2, half[1], 2).mean(axis=(1, 3))
