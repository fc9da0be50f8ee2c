"""Finding a data track's samples, such as telemetry, by what those of a healthy file share."""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence

from vld_jax.media.containers.mp4_index import IndexedTrack
from vld_jax.media.containers.view import FileView

_HEAD = 16  # Bytes of each sample that are compared
_MOST_COMPARED = 256
_SHORTEST_OPENING = 4  # Bytes. Fewer turn up in sound by chance.


@dataclasses.dataclass(frozen=True)
class DataShape:
    """A sample begins with `opening`. Its size is `constant`, and `factor` times a field of it."""

    opening: bytes
    constant: int
    field: slice = dataclasses.field(default_factory=lambda: slice(0))
    factor: int = 0

    def size_of(self, head: bytes) -> int:
        return self.constant + self.factor * int.from_bytes(head[self.field])

    def samples(self, view: FileView, gaps: Sequence[range]) -> Iterator[range]:
        for gap in gaps:
            data, at = view.read_around_faults(gap.start, len(gap))[0], 0
            while (at := data.find(self.opening, at)) >= 0:
                size = self.size_of(data[at : at + _HEAD])
                fits = len(self.opening) <= size <= len(data) - at
                if fits:
                    yield gap[at : at + size]
                at += size if fits else 1


def shape_of(view: FileView, track: IndexedTrack) -> DataShape | None:
    """None if its samples share too little."""
    pieces = track.pieces[:_MOST_COMPARED]
    heads = [view.read_around_faults(each.offset, min(each.size, _HEAD))[0] for each in pieces]
    shared = itertools.takewhile(lambda column: len(set(column)) == 1, zip(*heads, strict=False))
    opening, sizes = bytes(column[0] for column in shared), [each.size for each in pieces]
    if len(pieces) < 2 or len(opening) < _SHORTEST_OPENING or not any(opening):
        return None
    shapes = [DataShape(opening, sizes[0])]
    for start, width, factor in itertools.product(range(_HEAD - 1), (2, 4), (1, 4)):
        field = slice(start, start + width)
        constant = sizes[0] - factor * int.from_bytes(heads[0][field])
        shapes.append(DataShape(opening, constant, field, factor))
    return next((each for each in shapes if list(map(each.size_of, heads)) == sizes), None)
