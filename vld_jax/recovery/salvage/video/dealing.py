"""Sharing samples out among tracks that no decoder can tell apart, by a healthy file's pattern."""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence


@dataclasses.dataclass
class Dealer:
    """The tracks take turns with chunks of about one length, in the order that they are given."""

    chunk: int  # Samples
    durations: Sequence[float]  # Of a sample in each track

    def __post_init__(self) -> None:
        self._elapsed = [0.0] * len(self.durations)

    def deal(self, count: int) -> Iterator[tuple[int, range]]:
        """For a run of so many samples that lie together: each chunk's track and samples."""
        tracks = len(self.durations)
        chunks = min(max(round(count / self.chunk), 1), count) if tracks > 1 else 1
        # A whole round sets the turns right again after a hole.
        is_in_turn = chunks % tracks == 0 and len(set(self.durations)) == 1
        edges = [count * number // chunks for number in range(chunks + 1)]
        for number, (start, stop) in enumerate(itertools.pairwise(edges)):
            track = number % tracks if is_in_turn else self._furthest_behind()
            self._elapsed[track] += (stop - start) * self.durations[track]
            yield track, range(start, stop)

    def _furthest_behind(self) -> int:
        return min(range(len(self._elapsed)), key=lambda track: round(self._elapsed[track], 6))
