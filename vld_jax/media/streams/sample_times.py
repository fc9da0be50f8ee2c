"""When each picture is decoded and when it is shown, as files need to know."""

import collections
import heapq
import itertools
from collections.abc import Iterable, Iterator

from vld_jax.media.bitstream.codec import Syntax
from vld_jax.media.streams.units import Unit, with_display_ranks

_LOOKAHEAD = 16  # Pictures, for each one that a decoder holds back


def with_display_times(
    units: Iterable[Unit], period: float, syntax: Syntax
) -> Iterator[tuple[Unit, int, int]]:
    """Deals the times out in the order of display, as some senders stamp in decoding order."""
    waiting: collections.deque[tuple[Unit, int]] = collections.deque()
    unsorted: list[int] = []
    times: dict[int, int] = {}  # By rank, strictly rising
    step, sets = round(period), syntax.parameter_sets(())
    index = origin = delay = dealt = 0
    decoding_time = -(2**62)

    def time_of(rank: int) -> int:
        nonlocal origin, dealt
        while dealt <= rank:
            stamp = heapq.heappop(unsorted) if unsorted else 0
            origin = origin if dealt else stamp
            floor = times.get(dealt - 1, -step)
            times[dealt], dealt = (
                stamp - origin if stamp - origin > floor else floor + step,
                dealt + 1,
            )
        return times[rank] if rank >= 0 else rank * step

    for item in itertools.chain(with_display_ranks(units, syntax), [None]):
        if item:
            waiting.append(item)
            heapq.heappush(unsorted, item[0].time)
            sets.update(item[0].nals)
            delay = max([delay, *(sps.reorder_depth for sps in sets.sequence.values())])
        while len(waiting) > (min(_LOOKAHEAD * delay, 64) if item else 0):
            unit, rank = waiting.popleft()
            decoding_time = max(min(time_of(index - delay), time_of(rank)), decoding_time + 1)
            yield unit, decoding_time, max(time_of(rank), decoding_time)
            times.pop(index - 1024, None)
            index += 1
