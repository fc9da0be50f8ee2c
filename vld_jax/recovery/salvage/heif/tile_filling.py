"""Pixels for the lost parts of a photo, from its thumbnail and from what lies around them."""

import numpy as np
from PIL import Image

SCALE = 8  # The fill is worked out at this fraction of the size.
_LEAST_CORRELATION = 0.8  # A thumbnail may be stale, turned or cropped.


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
    coarse = max(len(small) // 8, 1), max(small.shape[1] // 8, 1)
    is_whole = resized(is_known, coarse) > 0.999
    if is_whole.sum() < 16:
        return True
    pairs = [resized(each, coarse)[is_whole] for each in (small, guide)]
    with np.errstate(invalid="ignore", divide="ignore"):
        return bool(np.corrcoef(pairs)[0, 1] > _LEAST_CORRELATION)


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
