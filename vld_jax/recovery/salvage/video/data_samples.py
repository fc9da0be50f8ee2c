"""Finding a data track's samples, such as telemetry, by what those of a healthy file share."""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence

from vld_jax.media.containers.mp4_index import IndexedTrack
from vld_jax.media.containers.view import FileView

_HEAD = 16  # Bytes of a record, among which its length lies
_MOST_COMPARED = 64
_OPENING = 4  # Bytes. Fewer turn up in sound by chance.


@dataclasses.dataclass(frozen=True)
class DataShape:
    """A record begins with `opening`, and has `constant` bytes and as many as its `field` says.

    Records that have such a field may follow one another in a sample.
    """

    opening: bytes
    constant: int
    field: slice | None = None

    def size_at(self, data: bytes, start: int) -> int:
        """Of the sample there, or 0."""
        at = start
        while data.startswith(self.opening, at):
            head = data[at : at + _HEAD]
            size = self.constant + (int.from_bytes(head[self.field]) if self.field else 0)
            if not _OPENING <= size <= len(data) - at:
                break
            at += size
            if not self.field:
                break
        return at - start

    def samples(self, view: FileView, gaps: Sequence[range]) -> Iterator[range]:
        for gap in gaps:
            data, at = view.read_around_faults(gap.start, len(gap))[0], 0
            while (at := data.find(self.opening, at)) >= 0:
                if size := self.size_at(data, at):
                    yield gap[at : at + size]
                at += size or 1


def shape_of(view: FileView, track: IndexedTrack) -> DataShape | None:
    """None if its samples share too little."""
    samples = [view.read_around_faults(e.offset, e.size)[0] for e in track.pieces[:_MOST_COMPARED]]
    openings = {each[:_OPENING] for each in samples}
    if (
        len(samples) < 2
        or len(openings) > 1
        or len(opening := openings.pop()) < _OPENING
        or not any(opening)
    ):
        return None
    shapes = [DataShape(opening, len(samples[0]))]
    for start, width, constant in itertools.product(range(_HEAD - 1), (2, 4), range(_HEAD + 1)):
        shapes.append(DataShape(opening, constant, slice(start, start + width)))
    return next(
        (each for each in shapes if all(each.size_at(s, 0) == len(s) for s in samples)), None
    )
