"""Finding the pictures among sound and other data, with no index.

A picture is a chain of NAL units after their lengths. The scanner takes each chain with a readable
slice header, and goes on at once. The slice check follows on all cores, and calls it back if it
was misled.
"""

import contextlib
import dataclasses
import functools
import itertools
import re
from collections.abc import Generator, Iterator
from typing import NamedTuple

from vld_jax.media.bitstream.codec import Syntax
from vld_jax.media.containers.framing import lay_out
from vld_jax.media.containers.parts import Sample, Track
from vld_jax.media.containers.view import CHUNK_BYTES, FileView
from vld_jax.recovery.archive.video.scan import (
    CheckedSample,
    Verdicts,
    examine_batch,
    in_batches,
    with_sets,
)
from vld_jax.support.cores import ordered_map
from vld_jax.support.errors import InputError

LENGTH_SIZE = 4
_HEAD_BYTES = 512  # Enough for a slice header
_LONGEST_OTHER = 2**22  # Bytes of a NAL unit that is no slice, or that holds several
_MOST_UNITS = 1024
_IN_STEP_BYTES = 256  # Data that only looks like a slice is not read in step so far.


class Found(NamedTuple):
    offset: int
    size: int
    is_intact: bool = True

    @property
    def end(self) -> int:
        return self.offset + self.size


@functools.cache
def _opening_pattern(syntax: Syntax) -> re.Pattern[bytes]:
    """A length under 16 MB, and the first bytes of a NAL unit that may open a picture."""
    is_wide, firsts = syntax.header_size > 1, bytearray()
    for first in range(128):
        head = bytes([first]) + (b"\1" if is_wide else b"") + b"\x80\0\0"
        is_other = syntax.precedes_picture(head) or syntax.is_well_formed(head[:-2] + b"\1\1\1")
        if syntax.is_slice(head) or is_other:
            firsts += bytes([first])
    second = b"[\1-\7]" if is_wide else b""
    return re.compile(b"(?s)\0(?=(?!\0\0\0)...[%s]%s)" % (re.escape(bytes(firsts)), second))


class Scanner:
    """With `is_blind`, the parameter sets are not known, and so no slice header is read."""

    def __init__(self, view: FileView, track: Track, is_blind: bool = False) -> None:
        self._view, self._syntax, self._is_blind = view, track.syntax, is_blind
        self.track = dataclasses.replace(track, length_size=LENGTH_SIZE)
        self._order = track.syntax.order_tracker()
        self._order.sets.update(track.sets)

    def sample(self, found: Found) -> Sample:
        data, _ = self._view.read_around_faults(found.offset, found.size)
        return Sample(
            self.track, data, [(0, found.offset)], f"the picture at byte {found.offset:,}"
        )

    def nals(self, sample: Sample) -> list[bytes]:
        spans = lay_out(sample.data, LENGTH_SIZE, self._syntax).spans
        return [sample.data[start:end] for start, end in spans]

    def pictures(self, start: int, end: int, verdicts: Verdicts) -> Generator[Found, None, None]:
        """A damaged one counts if it reads in step for a while, or touches an intact one."""
        last: CheckedSample | None = None
        waiting, reached = None, -1
        while start < end:
            for picture in self._checked(start, end, verdicts, last):
                found = Found(picture.sample.offset(0), len(picture.sample.data), picture.is_intact)
                if not picture.is_intact:
                    is_in_step = any(
                        e.offset > found.offset + _IN_STEP_BYTES for e in picture.faults
                    )
                    is_real = (
                        is_in_step or found.offset == reached or self._opens_picture(found.end, end)
                    )
                    if is_real and (not waiting or found.offset >= waiting.end):
                        yield from [waiting] if waiting else []
                        waiting = found
                    start = found.offset + 1  # Its length may be what is wrong.
                    break
                if waiting:
                    yield waiting._replace(size=min(waiting.size, found.offset - waiting.offset))
                yield found
                waiting, reached = None, found.end
                last = dataclasses.replace(picture, before=picture.after)
            else:
                break
        yield from [waiting] if waiting else []

    def _checked(
        self, start: int, end: int, verdicts: Verdicts, last: CheckedSample | None
    ) -> Iterator[CheckedSample]:
        batches = in_batches(with_sets(map(self.sample, self.chains(start, end)), first=last))
        examined = ordered_map(functools.partial(examine_batch, verdicts=verdicts), batches)
        steps = itertools.chain.from_iterable(examined)
        return (step for step in steps if isinstance(step, CheckedSample))

    def chains(self, start: int, end: int) -> Iterator[Found]:
        while found := self._chain_at(start, end) or next(self.openings(start + 1, end), None):
            yield found
            start = found.end

    def openings(self, start: int, end: int) -> Iterator[Found]:
        """Every chain that begins between the offsets, also inside another."""
        pattern, size = _opening_pattern(self._syntax), 2**12
        while start < end:
            data, _ = self._view.read_around_faults(start, min(size + 8, end - start))
            is_blank = data.count(0) == len(data)
            hits = (each.start() for each in (() if is_blank else pattern.finditer(data)))
            for at in itertools.takewhile(size.__gt__, hits):
                yield from filter(None, [self._chain_at(start + at, self._view.size)])
            start, size = start + size, min(4 * size, CHUNK_BYTES)

    def _opens_picture(self, start: int, end: int) -> bool:
        return self._chain_at(start, end) is not None

    def _chain_at(self, start: int, end: int) -> Found | None:
        """Units after the last slice belong to the picture, unless they open the next."""
        syntax, at, reached, has_opener = self._syntax, start, start, False
        for _ in range(_MOST_UNITS):
            size, nals = self._units_at(at, end)
            first = next(filter(syntax.is_slice, nals), None)
            if not nals or (first and syntax.starts_picture(first) == (reached > start)):
                break
            if first and reached == start and not self._has_header(first):
                break
            at += LENGTH_SIZE + size
            has_opener = not first and (has_opener or syntax.precedes_picture(nals[0]))
            reached = at if first or (reached > start and not has_opener) else reached
        return Found(start, reached - start) if reached > start else None

    def _units_at(self, at: int, end: int) -> tuple[int, list[bytes]]:
        """The length there, and the plausible units under it. Of a slice, only its beginning."""
        syntax, (head, _) = (
            self._syntax,
            self._view.read_around_faults(at, LENGTH_SIZE + _HEAD_BYTES),
        )
        size = int.from_bytes(head[:LENGTH_SIZE])
        if not _opening_pattern(syntax).match(head) and not 0 < size < _HEAD_BYTES:
            return size, []
        if size <= syntax.header_size or at + LENGTH_SIZE + size > end:
            return size, []
        if syntax.is_slice(nal := head[LENGTH_SIZE:][:size]):
            return size, [nal] if _opening_pattern(syntax).match(head) else []
        if size > _LONGEST_OTHER:
            return size, []
        data, _ = self._view.read_around_faults(at, LENGTH_SIZE + size)
        nals = [data[start:stop] for start, stop in lay_out(data, LENGTH_SIZE, syntax).spans]
        if not nals or len(nals[0]) <= syntax.header_size or not syntax.is_well_formed(nals[0]):
            return size, []
        with contextlib.suppress(InputError):
            self._order.sets.update(filter(syntax.is_parameter_set, nals))
        return size, nals

    def _has_header(self, nal: bytes) -> bool:
        return self._is_blind or self._order.advance([nal]) is not None
