"""A look at the pictures after a loss, whose headers tell which ones are missing."""

import collections
import itertools
from collections.abc import Iterable, Iterator

from vld_jax.media.clock import CLOCK_RATE, wrapped
from vld_jax.recovery.receiver.pictures.carriers import PicturePackets

_HEADER_BYTES = 256
_FURTHEST = 24  # Pictures


def with_lookahead(pictures: Iterable[PicturePackets], reach: int) -> Iterator[PicturePackets]:
    """After a burst among B pictures it looks ahead whatever the `reach`, as nothing else tells."""
    pictures, held = iter(pictures), collections.deque[PicturePackets]()
    was_damaged, latest, furthest_back, step = False, None, 0, 2**31
    while picture := held.popleft() if held else next(pictures, None):
        is_damaged = picture.may_lack_slices or any(run.damaged for run in picture.runs)
        moved = 0 if latest is None else wrapped(picture.timestamp - latest, 32)
        if moved and not (is_damaged or was_damaged) and abs(moved) < CLOCK_RATE:
            furthest_back, step = max(furthest_back, -moved), min(step, abs(moved))
        wanted = reach if is_damaged or was_damaged else 0
        if picture.follows_loss and furthest_back and (reach or moved > 3 * furthest_back):
            wanted = max(wanted, min(3 * furthest_back // step + 4, _FURTHEST))
        held.extend(itertools.islice(pictures, max(wanted - len(held), 0)))
        unbroken = itertools.takewhile(lambda each: not each.follows_loss, held)
        picture.later_timestamps, latest = [each.timestamp for each in unbroken], picture.timestamp
        picture.upcoming = [head for each in held for head in itertools.islice(_heads(each), 1)]
        was_damaged = is_damaged
        yield picture


def _heads(picture: PicturePackets) -> Iterator[bytes]:
    for run in sorted(picture.runs, key=lambda run: not run.has_sure_header):
        slices = filter(picture.syntax.is_slice, run.first.pieces if run.first.opens else ())
        yield from (nal[:_HEADER_BYTES] for nal in slices)
