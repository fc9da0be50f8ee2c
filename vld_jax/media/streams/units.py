"""Access units with their times, and their order of display."""

import collections
import dataclasses
from collections.abc import Iterable, Iterator
from typing import TypeVar

from vld_jax.media.bitstream.codec import Syntax


@dataclasses.dataclass(frozen=True)
class Unit:
    nals: list[bytes]  # Without a slice if nothing of the picture could be used
    time: int = 0  # In ticks of `clock.CLOCK_RATE`, from the first picture
    has_holes: bool = False  # A decoder will leave part of it unwritten or grey.
    is_concealed: bool = False


AnyUnit = TypeVar("AnyUnit", bound=Unit)


def join_fields(
    units: Iterable[AnyUnit], syntax: Syntax, sets: Iterable[bytes] = ()
) -> Iterator[AnyUnit]:
    """Files hold the two fields of a frame as one picture."""
    order, first = syntax.order_tracker(), None
    order.sets.update(sets)
    for unit in units:
        position = order.advance(unit.nals)
        is_first = bool(position and position.is_first_field)
        if first and position and position.is_second_field:
            holes = first.has_holes or unit.has_holes
            unit = dataclasses.replace(first, nals=first.nals + unit.nals, has_holes=holes)
        elif first:
            yield first
        first = unit if is_first else None
        yield from [] if is_first else [unit]
    yield from [first] if first else []


def with_display_ranks(units: Iterable[Unit], syntax: Syntax) -> Iterator[tuple[Unit, int]]:
    """Keeps the decoding order, and adds each unit's place in the order of display."""
    order = syntax.order_tracker()
    waiting: collections.deque[tuple[int, Unit]] = collections.deque()
    unranked: list[tuple[tuple[int, int], int]] = []
    ranks: dict[int, int] = {}
    key, depth, shown = (0, 0), 0, 0
    for index, unit in enumerate(units):
        if position := order.advance(unit.nals):
            key, depth = position.order, position.sps.reorder_depth
        waiting.append((index, unit))
        unranked = sorted([*unranked, (key, index)])
        # As in a decoder, a picture is due once more than `depth` are waiting.
        while len(unranked) > (depth if len(waiting) < 256 else 0):
            ranks[unranked.pop(0)[1]], shown = shown, shown + 1
        while waiting and waiting[0][0] in ranks:
            yield waiting[0][1], ranks.pop(waiting.popleft()[0])
    ranks |= {index: rank for rank, (_, index) in enumerate(unranked, shown)}
    yield from ((unit, ranks[index]) for index, unit in waiting)
