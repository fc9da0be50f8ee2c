"""A look at the pictures after a loss, whose headers tell which ones are missing."""

import collections
import itertools
from collections.abc import Iterable, Iterator

from vld_jax.recovery.receiver.pictures.carriers import PicturePackets

_HEADER_BYTES = 256


def with_lookahead(pictures: Iterable[PicturePackets], reach: int) -> Iterator[PicturePackets]:
    pictures, held = iter(pictures), collections.deque[PicturePackets]()
    was_troubled = False
    while picture := held.popleft() if held else next(pictures, None):
        is_troubled = picture.may_lack_slices or any(run.doubtful for run in picture.runs)
        if is_troubled or was_troubled:
            held.extend(itertools.islice(pictures, reach - len(held)))
        picture.upcoming = [head for each in held for head in itertools.islice(_heads(each), 1)]
        was_troubled = is_troubled
        yield picture


def _heads(picture: PicturePackets) -> Iterator[bytes]:
    for run in sorted(picture.runs, key=lambda run: not run.has_sure_header):
        slices = filter(picture.syntax.is_slice, run.first.pieces if run.first.opens else ())
        yield from (nal[:_HEADER_BYTES] for nal in slices)
