"""A wrong bit in a picture's number leaves its slices valid, and shows only in other pictures."""

import collections
import copy
import dataclasses
import itertools
from collections.abc import Callable, Container, Iterable, Iterator

from vld_jax.media.containers.parts import Sample
from vld_jax.recovery.archive.video.examination import Examination
from vld_jax.recovery.archive.video.scan import CheckedSample
from vld_jax.recovery.list_decoding.blind_search import BITS, Change, changed

_AROUND = 8  # Pictures before and after the one that misses another
_NUMBER_WITHIN = 8  # Bytes of the slice

GapFinder = Callable[[list[bytes]], bool]


def repair_numbers(
    pictures: Iterable[CheckedSample], gaps: Container[int]
) -> Iterator[tuple[Sample, Change]]:
    """The pictures are of one track. `gaps` has the offsets of those that miss another."""
    window: collections.deque[CheckedSample | None] = collections.deque()
    find_gap = None
    for picture in itertools.chain([None] * _AROUND, pictures, [None] * _AROUND):
        window.append(picture)
        if picture and not find_gap:
            find_gap = picture.sample.track.codec.storage.gap_finder(picture.sample.track.sets)
        if find_gap and len(window) > 2 * _AROUND:
            if (middle := window[_AROUND]) and middle.sample.offset(0) in gaps:
                yield from _repair(list(filter(None, window)), middle, find_gap)
            if first := window.popleft():
                find_gap(first.examination.nals)


def _repair(
    window: list[CheckedSample], middle: CheckedSample, find_gap: GapFinder
) -> Iterator[tuple[Sample, Change]]:
    """A picture that was really lost must stay lost. So a later one has to bear the change out."""
    syntax, present = middle.sample.track.syntax, [each.examination for each in window]
    times = [each.sample.time for each in window]

    def has_gap(version: list[Examination]) -> bool:
        return any(map(copy.deepcopy(find_gap), (each.nals for each in version)))

    def orders(version: list[Examination]) -> list[tuple[int, int] | None]:
        tracker = syntax.order_tracker()
        tracker.sets = version[0].sets.copy()
        return [found.order if (found := tracker.advance(e.nals)) else None for e in version]

    def follows_the_times(version: list[Examination]) -> bool:
        pairs = zip(times, orders(version), strict=True)
        shown = sorted((time, order) for time, order in pairs if time is not None and order)
        return all(a[1] < b[1] or a[0] == b[0] for a, b in itertools.pairwise(shown))

    if not has_gap(present):
        return
    found = []
    for index, later in enumerate(present[1 : window.index(middle) + 2]):
        if any(map(syntax.is_refresh, later.nals)):
            continue
        for change, after in _variants(present[index]):
            version = [*present[:index], after, *present[index + 1 :]]
            is_renumbered = orders([after]) not in ([None], orders([present[index]]))
            if is_renumbered and not has_gap(version) and not any(after.faults()):
                found.append((version, window[index], change, after))
    found = found if len(found) < 2 else [each for each in found if follows_the_times(each[0])]
    if len(found) == 1:
        ((_, picture, change, after),) = found
        picture.examination = after
        yield picture.sample, change


def _variants(picture: Examination) -> Iterator[tuple[Change, Examination]]:
    """Several slices would disagree about a wrong number, so only a single one can hide it."""
    syntax, slices = picture.track.syntax, picture.slices
    for start, end in slices if len(slices) == 1 else ():
        offsets = range(start + syntax.header_size, min(start + _NUMBER_WITHIN, end))
        for change in map(Change._make, itertools.product(offsets, BITS.tolist())):
            yield change, dataclasses.replace(picture, data=changed(picture.data, change))
