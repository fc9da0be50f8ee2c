"""What comes of reading slices: a verdict on whole ones, or a reading of part of one."""

import dataclasses
from collections.abc import Callable
from typing import Generic, Protocol, TypeVar

import numpy as np

MOST_PADDING = 64  # Bytes that a camera may put after a slice's end

Version = Callable[[int, int], bytes]  # The bytes of a NAL unit between two offsets


def as_version(nal: bytes) -> Version:
    return lambda low, high: nal[low:high]


@dataclasses.dataclass(frozen=True)
class Verdict:
    reason: str | None = None  # Why the picture is damaged; None if it passed or was not checked
    abstention: str | None = None  # Why it could not be checked
    nal_index: int = 0  # The last NAL unit looked at
    offset: int = 0  # The byte of it that was reached. An error cannot lie later.
    evidence: float = 0.0  # log₂ of the odds that its data was read in step up to there
    suspect_offset: int = 0  # Where that evidence peaked. An error usually lies near.
    padding: int = 0  # The most bytes that followed a slice's proper end

    @property
    def rejected(self) -> bool:
        return self.reason is not None


class Place(Protocol):
    """Where a reading can go on from, in any version that agrees up to and at `offset`."""

    @property
    def offset(self) -> int: ...
    @property
    def evidence(self) -> float: ...
    @property
    def fingerprint(self) -> tuple[float, ...]:
        """Equal for two readings that will go on alike."""


Cursor = TypeVar("Cursor", bound=Place)


@dataclasses.dataclass(frozen=True)
class Reading(Generic[Cursor]):
    cursors: list[Cursor]  # The first is where it began.
    offsets: np.ndarray  # With `evidence`, a curve up to the last byte read
    evidence: np.ndarray
    ended: bool
    failed: bool


@dataclasses.dataclass(frozen=True)
class Screening:
    """For each change."""

    alive: np.ndarray  # It read on, or to a proper end.
    evidence: np.ndarray  # Where it stopped
    peak: np.ndarray
    bytes_read: int  # By all together


class SliceReader(Protocol[Cursor]):
    priors: np.ndarray  # Of the bins, as it has learnt them. Readers of one stream may share them.

    def learn(self, nal: bytes, stop: int) -> None:
        """Sharpens the evidence, from a slice that is right up to byte `stop`."""

    def skim(self, nal: bytes, stop: int) -> Cursor | None:
        """A place a little before byte `stop`, with no evidence yet. None stands for the start."""

    def screen(
        self, nal: bytes, start: Cursor, changes: np.ndarray, stop: int, floor: float
    ) -> Screening:
        """Reads with each change, an offset and a mask, up to `stop` or evidence under `floor`."""

    def read(
        self, version: Version, start: Cursor | None, stop: int, tolerance: float
    ) -> Reading[Cursor]:
        """From `start` or the header, up to byte `stop` or a fall of `tolerance` in evidence."""
