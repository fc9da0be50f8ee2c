"""New damaged candidates for a stored list, made while training."""

from collections.abc import Iterable

import numpy as np

from vld_jax.data.lists import BETAS, CandidateList, with_slices
from vld_jax.media.bitstream.bits import flip_bit

_HEADER_BITS = 16
# An early error nearly always ruins the picture, so late ones are what a model has to learn.
_LATE_SHARE, _LATE_PART = 0.5, 0.1


def with_random_flips(item: CandidateList, count: int, rng: np.random.Generator) -> CandidateList:
    """Half of the flips lie anywhere in the slice, and half in its last tenth."""
    span = 8 * len(item.intact.slice) - _HEADER_BITS
    parts = np.where(rng.random(count) < _LATE_SHARE, _LATE_PART, 1)
    from_end = (rng.random(count) * np.maximum(parts * span, min(span, 24))).astype(int)
    return _with_flips(item, (_HEADER_BITS + span - 1 - from_end).tolist())


def with_moved_flips(item: CandidateList, rng: np.random.Generator) -> CandidateList:
    """Another list like the papers': each flip is moved at random, within half a hundredth of β."""
    betas = np.array(BETAS) + rng.uniform(-0.5, 0.5, len(BETAS))
    return _with_flips(item, (betas * 8 * len(item.intact.slice) / 100).astype(int).tolist())


def _with_flips(item: CandidateList, positions: Iterable[int]) -> CandidateList:
    return with_slices(item, (flip_bit(item.intact.slice, position) for position in positions))
