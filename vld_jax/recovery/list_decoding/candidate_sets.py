"""The stretches of a slice that may be wrong, each with its set of candidates."""

import abc
import bisect
import functools
import math
from collections.abc import Mapping, Sequence

import numpy as np


class CandidateSet(abc.ABC):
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


class SliceVersions:
    """A slice as it came, and its candidate sets, which are in order and do not overlap."""

    def __init__(self, base: bytes, candidate_sets: Sequence[CandidateSet]) -> None:
        self.base, self.candidate_sets = base, candidate_sets
        self.sure_bytes = candidate_sets[0].start if candidate_sets else 0  # Known to be right
        self._ends = [candidates.end for candidates in self.candidate_sets]

    def window(self, choices: Mapping[int, int] | tuple[int, ...], start: int, stop: int) -> bytes:
        """Part of the version with these options. Sets with none are as they came."""
        data = bytearray(self.base[start:stop])
        for index in range(bisect.bisect_right(self._ends, start), len(choices)):
            candidates = self.candidate_sets[index]
            if candidates.start >= stop:
                break
            piece = candidates.piece(choices[index])[
                max(start - candidates.start, 0) : stop - candidates.start
            ]
            at = max(candidates.start - start, 0)
            data[at : at + len(piece)] = piece
        return bytes(data)
