"""What is wrong with one sample, if anything."""

import dataclasses
import itertools
import re
from collections.abc import Callable, Iterator, Sequence

from vld_jax.media.bitstream.bits import Malformed, Unsupported
from vld_jax.media.bitstream.codec import Sets, updated
from vld_jax.media.bitstream.reading import MOST_PADDING
from vld_jax.media.containers.faults import FaultKind
from vld_jax.media.containers.framing import NEAR_START_CODES, Span, lay_out
from vld_jax.media.containers.parts import Track
from vld_jax.support.errors import InputError

_ZEROS = re.compile(b"\0{8,}")


@dataclasses.dataclass(frozen=True)
class SampleFault:
    reason: str
    position: int  # In the sample: how far the reading came
    index: int | None = None  # Of the NAL unit; None for a wrong length
    kind: FaultKind = FaultKind.SLICE


@dataclasses.dataclass
class Examination:
    """`sets` are those in force before the sample. Call `faults` to find out the rest."""

    track: Track
    data: bytes
    sets: Sets
    abstention: str | None = None
    padding: int = 0

    def __post_init__(self) -> None:
        self.layout = lay_out(self.data, self.track.length_size, self.track.syntax)
        self.spans: list[Span] = self.layout.spans
        self.nals = [self.data[start:end] for start, end in self.spans]

    @property
    def slices(self) -> list[Span]:
        return list(itertools.compress(self.spans, map(self.track.syntax.is_slice, self.nals)))

    @property
    def has_empty_unit(self) -> bool:
        ends, size = [0, *(span.end for span in self.spans)], self.track.length_size
        gaps = (span.start - end for span, end in zip(self.spans, ends, strict=False))
        return size == 4 and 2 * size in gaps

    def faults(self, locate: bool = False) -> Iterator[SampleFault]:
        """In order. With `locate`, a position is where the error probably lies."""
        syntax = self.track.syntax
        if (at := self.layout.wrong_length) is not None:
            # The length before it may be the wrong one, and have led here.
            yield SampleFault("a NAL unit's length is wrong", at, None, FaultKind.NAL_LENGTH)
            return
        sets, first = self.sets.copy(), 0
        for unit in syntax.access_units(self.nals):
            try:
                yield from self._in_picture(unit, first, sets, locate)
                sets.update(unit)
            except InputError as error:  # Past a limit
                self.abstention = str(error)
            first += len(unit)

    def _in_picture(
        self, unit: Sequence[bytes], first: int, sets: Sets, locate: bool
    ) -> Iterator[SampleFault]:
        syntax, faults = self.track.syntax, list(self._outside_slices(unit, first, sets))
        start, whole = 0, True
        while any(map(syntax.is_slice, unit[start:])):
            sets = sets.copy()
            sets.update(unit[:start])
            verdict = syntax.check_picture(unit[start:], sets, whole=whole)
            self.padding = max(self.padding, verdict.padding)
            if verdict.abstention and self.track.length_size and not _has_sets(sets, unit):
                position, kind = self.spans[first].start, FaultKind.PARAMETER_SET
                yield SampleFault("the picture's parameter sets are missing", position, first, kind)
                return
            if not verdict.reason:
                self.abstention = self.abstention or (verdict.abstention if whole else None)
                break
            index, offset = start + verdict.nal_index, verdict.offset
            if locate:
                found = syntax.check_picture(unit[start:], sets, whole=whole, gather_evidence=True)
                offset = min(offset, found.suspect_offset or offset)
            fault = SampleFault(
                verdict.reason, self.spans[first + index].start + offset, first + index
            )
            yield from (each for each in faults if each.position < fault.position)
            faults = [each for each in faults if each.position >= fault.position]
            yield fault
            start, whole = index + 1, False
        yield from faults

    def _outside_slices(
        self, unit: Sequence[bytes], first: int, sets: Sets
    ) -> Iterator[SampleFault]:
        syntax, storage = self.track.syntax, self.track.codec.storage
        has_slice, sets = any(map(syntax.is_slice, unit)), sets.copy()
        sets.update(unit)
        for index, nal in enumerate(unit, first):
            try:
                if not syntax.is_slice(nal):
                    storage.vet(nal, sets, has_slice and self.track.length_size > 0)
                    if not has_slice and not syntax.is_well_formed(nal):
                        raise Malformed("the picture is missing, or its type is wrong")
                    if not self.track.length_size and self._has_broken_start_code(nal):
                        raise Malformed("a start code is broken")
            except Malformed as error:
                yield SampleFault(str(error), self.spans[index].start, index, FaultKind.NAL_UNIT)
            except Unsupported as obstacle:
                self.abstention = str(obstacle)

    def _has_broken_start_code(self, nal: bytes) -> bool:
        """A NAL unit that is not a slice then goes on past its proper end."""
        syntax, storage = self.track.syntax, self.track.codec.storage
        if b"\0\0\0" in nal:
            return True
        seems_whole: Callable[[bytes], bool]
        if syntax.is_parameter_set(nal):
            is_whole, seems_whole = storage.set_oddities(nal) == 0, self._ends_as_a_set
        else:
            is_whole, seems_whole = syntax.is_well_formed(nal), syntax.is_well_formed
        matches = () if is_whole else NEAR_START_CODES.finditer(nal, 3, min(len(nal) - 2, 2**12))
        return any(
            len(first := nal[: match.start()].rstrip(b"\0")) > 2 and seems_whole(first)
            for match in matches
        )

    def _ends_as_a_set(self, nal: bytes) -> bool:
        return self.track.codec.storage.set_oddities(nal) is not None

    def zeroed_stretch(self, fault: SampleFault) -> Span | None:
        """Escaping keeps runs of zeros out of a NAL unit, so such a run was never written."""
        start, end = (0, len(self.data)) if fault.index is None else self.spans[fault.index]
        match = _ZEROS.search(self.data, start)
        if not match or match.start() > end:
            return None
        is_padding = match.end() >= end and len(match[0]) <= MOST_PADDING  # As some phones add
        return None if is_padding and fault.index is not None else Span(*match.span())


def _has_sets(sets: Sets, unit: Sequence[bytes]) -> bool:
    """Unlike a broadcast, a file with an index has them from its first picture on."""
    sets = updated(sets, unit)
    return any(each.sps_id in sets.sequence for each in sets.picture.values())
