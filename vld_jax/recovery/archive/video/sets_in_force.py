"""The parameter sets in force in a track, and where in the file each of them lies."""

import dataclasses
import functools
from collections.abc import Iterable, Iterator

from vld_jax.media.bitstream.bits import Malformed
from vld_jax.media.bitstream.codec import Sets, Syntax
from vld_jax.media.containers.faults import Flip
from vld_jax.media.containers.framing import Span
from vld_jax.media.containers.parts import Sample, Track
from vld_jax.recovery.list_decoding.blind_search import BITS, Change, changed

_LONGEST_SEARCHED = 1024  # Bytes of a set


@dataclasses.dataclass(frozen=True, eq=False)
class PlacedSet:
    nal: bytes
    start: int | None  # In its sample, or else in the file. None if that is not known.
    sample: Sample | None = None

    def offset(self, index: int) -> int:
        position = (self.start or 0) + index
        return self.sample.offset(position) if self.sample else position

    def variants(self) -> Iterator[tuple[Flip, bytes]]:
        """All that are one bit away."""
        for index in range(0 if self.start is None else min(len(self.nal), _LONGEST_SEARCHED)):
            for mask in BITS.tolist():
                yield Flip(self.offset(index), mask), changed(self.nal, Change(index, mask))


@dataclasses.dataclass(frozen=True, eq=False)
class SetsInForce:
    syntax: Syntax
    parsed: Sets
    placed: tuple[PlacedSet, ...]  # The latest of each type and identifier

    @classmethod
    def of(cls, track: Track, padding: int) -> "SetsInForce":
        """Those of the track's description. Raises InputError past a limit."""
        parsed = track.syntax.parameter_sets(track.sets)
        parsed.padding = padding
        offsets = track.set_offsets or [None] * len(track.sets)
        return cls(track.syntax, parsed, tuple(map(PlacedSet, track.sets, offsets)))

    def after(self, sample: Sample, spans: Iterable[Span]) -> "SetsInForce":
        nals = ((start, sample.data[start : min(end, start + 8)], end) for start, end in spans)
        new = [
            PlacedSet(sample.data[start:end], start, sample)
            for start, head, end in nals
            if self.syntax.is_parameter_set(head)
        ]
        if not new:
            return self
        parsed = self.parsed.copy()
        parsed.update(each.nal for each in new)
        latest = {self.name_of(each.nal): each for each in (*self.placed, *new)}
        unreadable = {name for name, each in latest.items() if name[1] < 0 and each not in new}
        placed = sorted(name for name in latest if name not in unreadable)
        return SetsInForce(self.syntax, parsed, tuple(latest[name] for name in placed))

    def name_of(self, nal: bytes) -> tuple[int, int]:
        try:
            return self.syntax.nal_type(nal), self.syntax.set_identifier(nal)
        except Malformed:
            return self.syntax.nal_type(nal), -1

    @functools.cached_property
    def nals(self) -> tuple[bytes, ...]:
        return tuple(each.nal for each in self.placed)

    def nals_with(self, replaced: PlacedSet, nal: bytes) -> list[bytes]:
        return [nal if each is replaced else each.nal for each in self.placed]

    @functools.cached_property
    def meaning(self) -> int:
        return meaning_of(self.parsed)


def meaning_of(sets: Sets) -> int:
    """The same for sets under which every slice reads alike."""
    return hash(repr(vars(sets)))
