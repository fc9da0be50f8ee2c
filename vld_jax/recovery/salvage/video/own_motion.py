"""The motion for the lost part of a picture, from its own intact part and the pictures around it.

A camera in the hand seldom moves as it did a picture earlier. What is left of the picture shows how
it moved this time, and the other pictures show how the parts of the scene differ.
"""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vld_jax.media.bitstream.concealing import (
    LARGE_PICTURE,
    MOTION_BLOCK,
    Filled,
    Motion,
)
from vld_jax.recovery.list_decoding.decoding.motion import KEPT, block_motion
from vld_jax.recovery.list_decoding.decoding.trials import TrialDecoder
from vld_jax.recovery.list_decoding.decoding.worker import Luma, Neighbours
from vld_jax.recovery.salvage.pixel_filling import filled

_USUAL_LIKENESS = 0.7  # Of a picture's motion to the last one's
_ITS_WEIGHT = 3200.0  # In square quarter samples
_FEWEST_BLOCKS = 16


def with_own_motion(
    decoder: TrialDecoder, fill_with: Callable[[Motion], Filled | None]
) -> Filled | None:
    # With no vectors at all, HEVC would take those of the reference picture.
    still = fill_with(np.zeros((1, 1, 2)).copy)
    if not still or not still.blank_share or still.is_grey:
        return still
    near = decoder.neighbours(still.nals)
    return fill_with(_own_motion(near).copy if near and near.earlier else decoder.motion)


def _own_motion(near: Neighbours) -> np.ndarray:
    """The lost part of `near.own` is a plain copy of the picture before it."""
    before = near.earlier[-1]
    # A search in a small picture reaches far, and is not misled by fine texture.
    halvings = sum(before.plane.size >= size for size in (LARGE_PICTURE // 4, LARGE_PICTURE))
    is_known = _known_blocks(before.plane, near.own.plane, margin=2**halvings)

    def between(first: Luma, second: Luma) -> np.ndarray:
        vectors = block_motion(first.plane, second.plane, halvings)
        counts = max(second.order[1] - first.order[1], 1)
        return vectors[: len(is_known), : is_known.shape[1]] / counts

    if near.later:
        guide, likeness = between(before, near.later), 1.0
    else:
        guide, likeness = between(near.earlier[0], before), _USUAL_LIKENESS
    if is_known.sum() < _FEWEST_BLOCKS:
        return guide * (1 if near.later else KEPT)
    distance = near.own.order[1] - before.order[1]
    return (
        _carried_on(distance * between(before, near.own), is_known, distance * guide, likeness)
        / distance
    )


def _known_blocks(before: np.ndarray, still: np.ndarray, margin: int) -> np.ndarray:
    """Those that lie more than `margin` blocks from any that is a plain copy."""
    differs = np.pad(before != still, [(0, -side % MOTION_BLOCK) for side in still.shape], "edge")
    blocks = differs.reshape(-1, MOTION_BLOCK, differs.shape[1] // MOTION_BLOCK, MOTION_BLOCK)
    is_own = np.pad(blocks.any(axis=(1, 3)), margin, "edge")
    return sliding_window_view(is_own, (2 * margin + 1,) * 2).min(axis=(2, 3))


def _carried_on(
    own: np.ndarray, is_known: np.ndarray, guide: np.ndarray, likeness: float
) -> np.ndarray:
    """The known motion goes on smoothly, with as much of the guide's shape as it bears out."""
    known, expected = (each[is_known] - each[is_known].mean(axis=0) for each in (own, guide))
    agreement = (known * expected).sum() + likeness * _ITS_WEIGHT
    guide = np.clip(agreement / ((expected**2).sum() + _ITS_WEIGHT), 0, 1) * guide
    return np.stack([filled(own[..., axis], is_known, guide[..., axis]) for axis in (0, 1)], -1)
