"""One version of a slice, read to its end: the evidence at each byte, and places to go on from."""

import bisect
import dataclasses
import functools
import math

import numpy as np

from vld_jax.media.bitstream.reading import Place, SliceReader, as_version

_MOST_MILESTONES = 512


@dataclasses.dataclass(frozen=True, eq=False)
class EvidenceCurve:
    reader: SliceReader
    nal: bytes
    milestones: list[Place]  # A few thousand bytes apart, as each holds the reader's whole state
    offsets: np.ndarray
    evidence: np.ndarray
    is_whole: bool  # It came to a proper end.

    @property
    def reached(self) -> int:
        return min(int(self.offsets[-1]), len(self.nal))

    @functools.cached_property
    def peak(self) -> float:
        return float(self.evidence.max())

    @property
    def peak_offset(self) -> int:
        return int(self.offsets[self.evidence.argmax()])

    def last_below(self, level: float) -> int:
        """The last offset before the peak with no more evidence than this."""
        low = np.flatnonzero(self.evidence[: self.evidence.argmax() + 1] <= level)
        return int(self.offsets[low[-1]]) if len(low) else 0

    def evidence_at(self, offsets: np.ndarray) -> np.ndarray:
        return np.interp(offsets, self.offsets, self.evidence)

    def places_for(self, offsets: np.ndarray) -> list[tuple[Place, np.ndarray]]:
        """Groups rising offsets by the last place that a change there leaves valid."""
        places: list[Place] = []
        starts = np.searchsorted([each.offset for each in self.milestones], offsets) - 1
        for index in np.unique(starts[starts >= 0]):
            places.append(self.milestones[index])
            last, ended = offsets[starts == index][-1], False
            while places[-1].offset < last and not ended:
                reading = self.reader.read(self._window, places[-1], last, math.inf)
                places, ended = places + reading.cursors[1:], reading.ended
            places = [each for each in places if each.offset < last]
        owners = np.searchsorted([each.offset for each in places], offsets) - 1
        return [
            (places[owner], offsets[owners == owner]) for owner in np.unique(owners[owners >= 0])
        ]

    def branch(self, nal: bytes, start: Place, floor: float) -> "EvidenceCurve":
        """Of a version that differs only after `start`. It gives up under `floor`."""
        kept = bisect.bisect_left(self.milestones, start.offset, key=lambda each: each.offset)
        later, shared = read_evidence(self.reader, nal, start, floor), self.offsets < start.offset
        return dataclasses.replace(
            later,
            milestones=self.milestones[:kept] + later.milestones,
            offsets=np.concatenate([self.offsets[shared], later.offsets]),
            evidence=np.concatenate([self.evidence[shared], later.evidence]),
        )

    def _window(self, start: int, stop: int) -> bytes:
        return self.nal[start:stop]


def read_evidence(
    reader: SliceReader,
    nal: bytes,
    start: Place | None = None,
    floor: float = -math.inf,
    fall: float = math.inf,
) -> EvidenceCurve:
    """It gives up where the evidence is under `floor`, or more than `fall` under its peak."""
    milestones: list[Place] = []
    offsets, evidence = [], []
    while True:
        reading = reader.read(as_version(nal), start, 2**31, math.inf)
        offsets.append(reading.offsets)
        evidence.append(reading.evidence)
        if not milestones or len(offsets) % (1 + len(nal) // 2048 // _MOST_MILESTONES) == 0:
            milestones += reading.cursors[:1]
        floor = max(floor, reading.evidence.max() - fall)
        if reading.ended or reading.evidence[-1] < floor:
            curve = np.concatenate(offsets), np.concatenate(evidence)
            return EvidenceCurve(
                reader, nal, milestones, *curve, reading.ended and not reading.failed
            )
        start = reading.cursors[-1]
