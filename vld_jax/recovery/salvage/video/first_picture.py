"""Pixels for the lost part of a picture that has no earlier one to copy from."""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from vld_jax.media.bitstream.codec import Syntax
from vld_jax.media.streams.decode import decode_last
from vld_jax.media.video.frames import frame_planes
from vld_jax.recovery.salvage.pixel_filling import filled, resized

_BLURS = 1, 4, 16, 64  # Pixels. The more the camera has moved, the less detail is in its place.
_ENOUGH_TO_GO_ON = 0.25  # Of the picture
_LEAST_ROWS = 2  # Of known blocks, to compare the ways by
_Way = Callable[[int, np.ndarray, np.ndarray], np.ndarray]  # Fills this plane, given what is known


def pixels_for(
    unit: Sequence[bytes], next_key: Sequence[bytes], syntax: Syntax, is_known: np.ndarray
) -> list[np.ndarray] | None:
    """Each way is tried on the last of the known rows, and the one that fits them best is used."""
    if not (own := _planes(unit, syntax)):
        return None
    later = _planes(next_key, syntax)
    sizes = _BLURS if later and later[0].shape == own[0].shape else ()
    ways: list[_Way] = [functools.partial(_from_later, later, size) for size in sizes]
    # A few rows cannot show that the picture goes on as it began.
    if not ways or is_known.mean() > _ENOUGH_TO_GO_ON:
        ways += [functools.partial(_from_above, share) for share in (1.0, 0.6, 0.0)]
    masks = [resized(is_known, each.shape) > 0.999 for each in own]
    rows = np.flatnonzero(is_known.any(axis=1))
    if len(rows) >= _LEAST_ROWS:
        shown = masks[0].copy()
        shown[16 * rows[max(len(rows) // 2, 2 * len(rows) - len(is_known) - 1)] :] = False
        hidden = masks[0] & ~shown
        best = min(ways, key=lambda way: np.square(way(0, own[0], shown) - own[0])[hidden].sum())
    elif sizes or len(rows):
        best = ways[len(sizes) // 2]
    else:
        return None
    return [best(index, own[index], masks[index]).round().clip(0, 255) for index in range(3)]


def _from_later(
    later: list[np.ndarray], size: int, index: int, plane: np.ndarray, is_known: np.ndarray
) -> np.ndarray:
    return filled(plane, is_known, _blurred(later[index], size * len(plane) / len(later[0])))


def _from_above(share: float, index: int, plane: np.ndarray, is_known: np.ndarray) -> np.ndarray:
    """With a share of 1, each column keeps its last known level, as in FFmpeg's concealment."""
    last = np.maximum.accumulate(is_known * np.arange(len(plane))[:, None], axis=0)
    continued = _blurred(np.take_along_axis(plane, last, axis=0), 16)
    return filled(plane, is_known, share * continued + (1 - share) * 128)


def _planes(unit: Sequence[bytes], syntax: Syntax) -> list[np.ndarray]:
    decoded = decode_last([unit], syntax)
    return [each.astype(np.float32) for each in frame_planes(decoded.frame)] if decoded else []


def _blurred(plane: np.ndarray, size: float) -> np.ndarray:
    rows, columns = (max(int(side / size), 1) for side in plane.shape)
    return resized(resized(plane, (rows, columns)), plane.shape) if size > 1 else plane
