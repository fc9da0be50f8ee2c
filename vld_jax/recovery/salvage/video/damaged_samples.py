"""What is left of a sample that has a hole: its usable NAL units, and the beginnings of others."""

import functools
import re
from collections.abc import Iterator

from vld_jax.media.bitstream.codec import Sets, Syntax, updated
from vld_jax.media.containers.framing import Span
from vld_jax.recovery.archive.video.examination import Examination
from vld_jax.recovery.conceal.damaged_picture import NalGroup
from vld_jax.recovery.list_decoding.candidate_sets import SliceVersions
from vld_jax.recovery.list_decoding.checker import Checker, since_independent

_SURE_HEADER_BYTES = 16
_ZEROS = re.compile(b"\0{4}")
_LENGTHS = re.compile(b"(?s)\0(?=...[\0-\x7f])")


def sorted_out(examination: Examination) -> Iterator[NalGroup]:
    """The NAL units of a damaged sample, without those that are garbage."""
    syntax, sets, usable = examination.track.syntax, examination.sets, list[bytes]()
    for start, end in _spans(examination):
        nal = examination.data[start:end]
        header = nal[: syntax.header_size]
        if not syntax.is_slice(nal):
            if len(nal) > syntax.header_size and syntax.is_well_formed(nal):
                sets = updated(sets, [nal])
                yield NalGroup([nal], header, True, False, False)
            continue
        earlier = (
            [] if syntax.is_independent(nal, sets) else since_independent(usable, sets, syntax)
        )
        checker = Checker(sets, earlier, budget=0, syntax=syntax)
        if not checker.verdict([nal]).rejected:
            usable.append(nal)
            yield NalGroup([nal], header, True)
        elif len(beginning := _beginning(nal, checker)) >= _SURE_HEADER_BYTES:
            yield NalGroup([nal], header, False, beginning=functools.partial(bytes, beginning))


def _beginning(nal: bytes, checker: Checker) -> bytes:
    """As far as it is right. Zeros show the hole's edge exactly, and evidence roughly."""
    zeros = _ZEROS.search(nal)
    if (
        zeros
        and checker.verdict([nal[: zeros.start()]]).offset >= zeros.start() - _SURE_HEADER_BYTES
    ):
        return nal[: zeros.start()]
    return checker.likeliest_beginning(SliceVersions(nal, []))


def _spans(examination: Examination) -> Iterator[Span]:
    """After a length that is destroyed, the next slice is the first place where one passes."""
    data, size, at = (
        examination.data,
        examination.track.length_size,
        examination.layout.wrong_length,
    )
    yield from examination.spans
    sets = updated(examination.sets, examination.nals)
    while (
        at is not None
        and size == 4
        and (found := _next_slice(data, at, examination.track.syntax, sets))
    ):
        yield found
        at = found.end


def _next_slice(data: bytes, start: int, syntax: Syntax, sets: Sets) -> Span | None:
    for match in _LENGTHS.finditer(data, start):
        span = Span(
            match.start() + 4,
            match.start() + 4 + int.from_bytes(data[match.start() : match.start() + 4]),
        )
        if span.start + 4 < span.end <= len(data) and syntax.is_slice(
            data[span.start : span.start + 4]
        ):
            verdict = syntax.check_picture([data[span.start : span.end]], sets, whole=False)
            if not verdict.rejected:
                return span
    return None
