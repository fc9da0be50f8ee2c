"""Finding the wrong bits of one sample: in its slices, their headers, or between NAL units."""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Container, Iterable, Iterator

import numpy as np

from vld_jax.media.bitstream.bits import Malformed, Unsupported
from vld_jax.media.containers.framing import NEAR_START_CODES, SHORT_START_CODE, Span, lay_out
from vld_jax.recovery.archive.video.examination import Examination, SampleFault
from vld_jax.recovery.list_decoding.blind_search import (
    BITS,
    QUICK_ROUNDS,
    BlindSearch,
    Change,
    Options,
    changed,
)
from vld_jax.recovery.list_decoding.checker import Checker, since_independent
from vld_jax.recovery.list_decoding.effort import Effort, TimeLimit
from vld_jax.support.cores import parallel_map

_HEADER_BYTES = 12  # If the header cannot be read at all
_IN_STEP = 50  # Bits of evidence, which a slice with a wrong header does not reach


@dataclasses.dataclass
class SampleSearch:
    """Changes count from the start of the sample's data."""

    examination: Examination
    fault: SampleFault
    priors: Callable[[], np.ndarray]
    limit: TimeLimit
    left: Container[Span] = ()  # NAL units that could not be repaired
    gave_up: bool = False

    def run(self) -> list[Options] | None:
        """For each error in the fault's NAL unit, the changes that would undo it."""
        effort = self.limit.effort()
        if self.examination.zeroed_stretch(self.fault):
            return None
        if self.fault.index is None:
            return self._try(self._in_lengths(), effort)
        if found := self._try(self._in_start_codes(), effort):
            return found
        search = self._search()
        effort = self.limit.effort()  # Compiling does not count.
        if search and search.curve.peak >= _IN_STEP:
            found = self._in_data(search, effort, len(QUICK_ROUNDS))
        found = found or self._try(self._in_headers(search), effort)
        return found or (self._in_data(search, effort) if search else None)

    @functools.cached_property
    def _span(self) -> tuple[int, int]:
        return self.examination.spans[self.fault.index or 0]

    def _search(self) -> BlindSearch | None:
        examination, syntax = self.examination, self.examination.track.syntax
        index, sets = self.fault.index or 0, examination.sets.copy()
        nal, before = examination.nals[index], examination.nals[:index]
        if not syntax.is_slice(nal):
            return None
        sets.update(before)
        try:
            is_independent = syntax.is_independent(nal, sets)
            earlier = [] if is_independent else since_independent(before, sets, syntax)
        except (Malformed, Unsupported):
            return None
        start, end = self._span

        def passes(version: bytes) -> bool:
            data = examination.data[:start] + version + examination.data[end:]
            return self._next_fault(data) > end

        checker = Checker(sets, earlier, budget=0, syntax=syntax, priors=self.priors())
        return checker.any_bit_search(nal, passes)

    def _in_data(self, search: BlindSearch, effort: Effort, *rounds: int) -> list[Options] | None:
        found, start = search.run(effort, *rounds), self._span[0]
        self.gave_up |= effort.is_spent
        return found and [
            {Change(start + offset, mask): odds for (offset, mask), odds in options.items()}
            for options in found
        ]

    def _in_lengths(self) -> Iterator[Change]:
        """Those after which the lengths add up."""
        data, size = self.examination.data, self.examination.track.length_size
        fields = [start - size for start, _ in self.examination.spans[:256]]
        for at in [*fields, self.fault.position, max(self.fault.position - size, 0)]:
            for change in _bits_between(at, min(at + size, len(data))):
                if lay_out(changed(data, change), size).wrong_length is None:
                    yield change

    def _in_start_codes(self) -> Iterator[Change]:
        """A wrong bit may have broken one, or made one."""
        if self.examination.track.length_size:
            return
        data, (start, end) = self.examination.data, self._span
        for match in NEAR_START_CODES.finditer(data, 0, end + 2):
            for at, byte in enumerate(SHORT_START_CODE, match.start()):
                if data[at] != byte:
                    yield Change(at, data[at] ^ byte)
        for after in (start, data.find(SHORT_START_CODE, end) + 3):
            if after > 3:
                yield from _bits_between(after - 4, after)

    def _in_headers(self, search: BlindSearch | None) -> Iterator[Change]:
        """A slice that reads well may be blamed for the header of one next to it."""
        (start, end), index = self._span, self.fault.index or 0
        opened = search and search.curve.milestones
        yield from _bits_between(start, min(start + (opened[0].offset + 1 if opened else 96), end))
        if not opened or (search and search.curve.is_whole):
            spans = self.examination.spans
            for start, end in spans[max(index - 1, 0) : index] + spans[index + 1 : index + 2]:
                yield from _bits_between(start, min(start + _HEADER_BYTES, end))

    def _try(self, changes: Iterable[Change], effort: Effort) -> list[Options] | None:
        """Those that leave the next fault furthest on, if that is past the NAL unit itself."""
        reaches: dict[Change, int] = {}
        changes = iter(changes)
        while batch := list(itertools.islice(changes, 16)):
            if effort.is_spent:
                self.gave_up = True
                return None
            reaches |= zip(batch, parallel_map(self._reach_with, batch), strict=True)
        best = max(reaches.values(), default=0)
        return [{each: 0.0 for each in reaches if reaches[each] == best}] if best else None

    def _reach_with(self, change: Change) -> int:
        """0 unless it repairs."""
        data = changed(self.examination.data, change)
        if self.fault.index is None:  # The lengths could also add up to a wrong size of the sample.
            after = dataclasses.replace(self.examination, data=data)
            changed_unit = next((span for span in after.spans if span.end > change.offset), None)
            reach = self._next_fault(data)
            return reach if changed_unit and reach >= changed_unit.end else 0
        old, new = self.examination.slices, dataclasses.replace(self.examination, data=data).slices
        # Hiding a slice repairs nothing, but two halves of one may join.
        sizes = [sum(end - start for start, end in each) for each in (old, new)]
        if len(new) < len(old) and sizes[1] < sizes[0]:
            return 0
        reach, needed = self._next_fault(data), max(self._span[0], change.offset)
        repaired = next((span for span in new if span.end >= needed), None)
        return reach if reach > (repaired.end if repaired else len(data)) else 0

    def _next_fault(self, data: bytes) -> int:
        """The start of the first NAL unit that has one, apart from those that are left."""
        after = dataclasses.replace(self.examination, data=data)
        for fault in after.faults():
            if fault.index is None:
                return 0
            if after.spans[fault.index] not in self.left:
                return after.spans[fault.index].start
        return 0 if after.abstention and after.abstention != self.examination.abstention else 2**31


def _bits_between(start: int, end: int) -> Iterator[Change]:
    return (Change(at, int(mask)) for at in range(start, end) for mask in BITS)
