"""Counting the pictures that a hole has taken whole, by the times that they leave empty."""

import collections
import dataclasses
import itertools
from collections.abc import Iterable, Iterator, Sequence

from vld_jax.recovery.archive.video.scan import CheckedSample
from vld_jax.recovery.salvage.video.pictures import Entry, Missing

_NEAR = 16  # Pictures on each side of a hole
_EVEN = 0.1  # Of a period, by which a time may miss its place
_MOST_LOST = 1024  # A longer jump is a break in the clock.


def with_lost_times(entries: Iterable[Entry], period: float) -> Iterator[Entry]:
    """A hole stays uncounted if the pictures near it have no times, or uneven ones."""
    before: collections.deque[float | None] = collections.deque(maxlen=_NEAR)
    entries = iter(entries)
    waiting = collections.deque(itertools.islice(entries, _NEAR))
    while waiting:
        entry = waiting.popleft()
        waiting.extend(itertools.islice(entries, 1))
        known: list[Entry] = [entry]
        if entry == Missing():
            key = waiting[0] if waiting and _is_untimed_key(waiting[0]) else None
            after = [_time_of(each) for each in waiting if each != Missing() and each is not key]
            if before and after and (lost := _empty_places(before, after, period)) is not None:
                if isinstance(key, CheckedSample) and lost:  # It is shown after the others.
                    timed = dataclasses.replace(key.sample, time=lost.pop())
                    waiting[0] = dataclasses.replace(key, sample=timed)
                known = [Missing(time) for time in lost]
        before.extend(_time_of(each) for each in known if each != Missing())
        yield from known


def _is_untimed_key(entry: Entry) -> bool:
    if isinstance(entry, Missing) or entry.sample.time is not None:
        return False
    return any(map(entry.sample.track.syntax.is_random_access, entry.examination.nals))


def _time_of(entry: Entry) -> float | None:
    return entry.time if isinstance(entry, Missing) else entry.sample.time


def _empty_places(
    before: Sequence[float | None], after: Sequence[float | None], period: float
) -> list[float] | None:
    times = sorted(each for each in (*before, *after) if each is not None)
    if len(times) < len(before) + len(after):
        return None
    # B pictures leave places empty at the window's two ends, for pictures that lie outside it.
    low = times[_NEAR // 2] if len(before) == _NEAR else times[0]
    high = times[-_NEAR // 2] if len(after) >= _NEAR - 1 else times[-1]
    lost = []
    for earlier, later in itertools.pairwise(each for each in times if low <= each <= high):
        steps = (later - earlier) / period
        if abs(steps - round(steps)) > _EVEN * max(steps / 4, 1) or steps > _MOST_LOST:
            return None
        lost += [earlier + (later - earlier) * n / round(steps) for n in range(1, round(steps))]
    return lost
