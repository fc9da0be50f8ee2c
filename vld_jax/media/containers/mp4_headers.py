"""The numbers that say how long an MP4 and its tracks play, each with its place in the file."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

from vld_jax.media.containers.boxes import Box
from vld_jax.media.containers.faults import Flip, flip_between
from vld_jax.media.containers.view import Fields


@dataclasses.dataclass(frozen=True)
class Number:
    offset: int
    size: int
    value: int

    @classmethod
    def read(cls, fields: Fields, size: int) -> "Number":
        return cls(fields.at, size, fields.number(size))

    def flip_to(self, value: int) -> list[Flip]:
        if not 0 <= value < 256**self.size:
            return []
        found = flip_between(self.offset, self.value.to_bytes(self.size), value.to_bytes(self.size))
        return [found] if found else []

    def flips_where(self, agrees: Callable[[int], bool]) -> list[Flip]:
        values = (self.value ^ 1 << bit for bit in range(8 * self.size))
        return [flip for value in values if agrees(value) for flip in self.flip_to(value)]


class Edit(NamedTuple):
    """A row of an edit list: a stretch of the track that is played."""

    duration: Number  # In the movie's timescale
    start: Number  # In the track's timescale

    @property
    def is_empty(self) -> bool:
        """Such an edit only delays the next. Its start is -1."""
        return self.start.value == 256**self.start.size - 1


def time_bytes(fields: Fields) -> int:
    """Reads a box's version, which says how wide its times are."""
    return 8 if fields.version_and_flags()[0] else 4


def scale_and_duration(header: Box) -> tuple[Number, Number]:
    """Of an `mvhd` or an `mdhd` box."""
    wide = time_bytes(fields := header.fields())
    fields.skip(2 * wide)
    return Number.read(fields, 4), Number.read(fields, wide)


def track_duration(trak: Box) -> Number:
    """In the movie's timescale. It should be the sum of the edits."""
    wide = time_bytes(fields := trak.child(b"tkhd").fields())
    fields.skip(2 * wide + 8)
    return Number.read(fields, wide)


def read_edits(trak: Box, most: int) -> list[Edit]:
    """No edits are given if the track has more than `most`."""
    if not (box := (edts := trak.find(b"edts")) and edts.find(b"elst")):
        return []
    wide, edits = time_bytes(fields := box.fields()), list[Edit]()
    if (count := fields.number(4)) > most:
        return []
    for _ in range(count):
        edits.append(Edit(Number.read(fields, wide), Number.read(fields, wide)))
        fields.at += 4  # The rate
    return edits
