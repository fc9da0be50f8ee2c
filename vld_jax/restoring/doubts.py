"""The candidate seam. A source of candidates gives doubts: the stretches that may be wrong."""

import abc
import bisect
import functools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from vld_jax.errors import InputError
from vld_jax.restoring.candidates.crc import Pattern, flip_bits


class Doubt(abc.ABC):
    """Bytes `start` to `end` of a slice. One of its numbered options is what they should be."""

    start: int
    end: int
    offsets: np.ndarray  # Of each option's first changed byte; `end` if it changes none
    tried: set[int]  # The search adds the options that it reads.

    @abc.abstractmethod
    def piece(self, option: int) -> bytes:
        """The stretch as this option has it, of the same length."""

    @functools.cached_property
    def costs(self) -> np.ndarray:
        """−log₂ of each option's chance. They are equal unless the source knows better."""
        return np.full(len(self.offsets), math.log2(len(self.offsets)))


class BitFlips(Doubt):
    """Each option flips some bits of `nal`. The stretch reaches from the first to the last."""

    def __init__(
        self, nal: bytes, patterns: Sequence[Pattern], chances: Sequence[float] | None = None
    ) -> None:
        bits = [bit for pattern in patterns for bit in pattern]
        if not bits or min(bits) < 0 or max(bits) >= 8 * len(nal):
            raise InputError("the bits to flip must lie in the slice, and there must be some")
        self._nal, self.patterns, self.tried = nal, patterns, set()
        self.start, self.end = min(bits) // 8, max(bits) // 8 + 1
        self.offsets = np.array([min(each, default=8 * self.end) // 8 for each in patterns])
        if chances is not None:
            self.costs = -np.log2(chances)

    def piece(self, option: int) -> bytes:
        return flip_bits(self._nal, self.patterns[option])[self.start : self.end]


class SliceVersions:
    """A slice as it came, and its doubts, which are in order and do not overlap."""

    def __init__(self, base: bytes, doubts: Sequence[Doubt]) -> None:
        self.base, self.doubts = base, doubts
        self.sure_bytes = doubts[0].start if doubts else 0  # Known to be right
        self._ends = [doubt.end for doubt in self.doubts]

    def window(self, choices: Mapping[int, int] | tuple[int, ...], start: int, stop: int) -> bytes:
        """Part of the version with these options. Doubts with none are as they came."""
        data = bytearray(self.base[start:stop])
        for index in range(bisect.bisect_right(self._ends, start), len(choices)):
            doubt = self.doubts[index]
            if doubt.start >= stop:
                break
            piece = doubt.piece(choices[index])[max(start - doubt.start, 0) : stop - doubt.start]
            at = max(doubt.start - start, 0)
            data[at : at + len(piece)] = piece
        return bytes(data)
