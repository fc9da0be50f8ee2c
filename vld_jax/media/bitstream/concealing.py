"""The part of the codec interface that writes what was lost."""

import dataclasses
import itertools
from collections.abc import Callable, Container, Iterator, Sequence
from typing import Any, Protocol

import numpy as np

MOTION_BLOCK = 16
LARGE_PICTURE = 1280 * 720  # From this size on, four such blocks move as one.
# Gives, by row and column of blocks, the quarter samples across and down to where each lay one
# count of picture order earlier. It is called only if need be.
Motion = Callable[[], np.ndarray | None]
# Gives a picture's planes, from whether each of its blocks is known.
Painter = Callable[[np.ndarray], list[np.ndarray] | None]
StandIns = list[tuple[int, list[bytes]]]  # Pictures, with their distance in order from another


def no_motion() -> None:
    return None


def vectors_over(motion: Motion, distance: int) -> np.ndarray | None:
    """For a reference picture that is this many counts earlier."""
    if (vectors := motion()) is None:
        return None
    return np.rint(vectors * distance).clip(-255, 255).astype(np.int64, order="C")


def uncovered_runs(addresses: range, covered: Container[int]) -> Iterator[range]:
    for is_covered, group in itertools.groupby(addresses, covered.__contains__):
        if not is_covered:
            run = list(group)
            yield range(run[0], run[-1] + 1)


def reference_ranks(counts: Sequence[int], highest: int) -> list[int]:
    """For pictures in decoding order: 0 for a P picture, 1 for a B picture in the middle of others,
    and 2 for one that nothing is likely to need. `highest` is the count of the last P picture.
    """
    ranks = []
    for count, after in itertools.zip_longest(counts, counts[1:], fillvalue=2**62):
        ranks.append(0 if count > highest else 1 if after < count else 2)
        highest = max(highest, count)
    return ranks


@dataclasses.dataclass(frozen=True)
class DamagedSlice:
    """What is left of a slice that could not be repaired."""

    as_it_came: bytes  # Its NAL unit header alone, if its first fragment is lost
    beginning: bytes = b""  # As far as it seems right
    has_sure_header: bool = False


@dataclasses.dataclass(frozen=True)
class Filled:
    nals: list[bytes]
    blank_share: float  # Of the picture's blocks
    is_grey: bool  # There was no picture to copy from.


class Concealer(Protocol):
    """Follows the access units that go out. `room` is how many may be missing just before one."""

    @property
    def sets(self) -> Any: ...
    def fill(
        self,
        unit: Sequence[bytes],
        damaged_slices: Sequence[DamagedSlice],
        room: int,
        motion: Motion,
    ) -> Filled | None:
        """The picture made whole, and adjusted. None if too little is known of it."""

    def adjust(self, unit: Sequence[bytes]) -> list[bytes]:
        """Once a key picture had to be replaced, the pictures after it may need other numbers."""

    def expect(self, upcoming: Sequence[bytes]) -> None:
        """The beginnings of a slice of each picture after the next, as far as they are known."""

    def follow(self, unit: Sequence[bytes], stand_ins: int, motion: Motion = no_motion) -> StandIns:
        """What to send first, for references that never came. `stand_ins` is the room."""

    def copy_at(self, count: int, following: Sequence[bytes] | None) -> list[bytes]:
        """A picture that may come next and that no other needs, at this place in the order.

        `following` is the picture after it. None if only such copies are to come before a key one.
        """

    def replace_lost(
        self, counts: Sequence[int], following: Sequence[bytes], own: int, motion: Motion
    ) -> list[list[bytes]] | None:
        """Stand-ins for a run of lost pictures, whose order counts are known, in decoding order.

        `own` is the count that the `following` picture would have if no key picture were among
        them. They are followed already. None if the stream contradicts the counts.
        """
