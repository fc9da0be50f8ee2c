"""Turns a recording's pictures, damaged or not, into whole access units."""

import collections
import contextlib
import functools
import itertools
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from vld_jax.media.bitstream.codec import Codec, Sets, Syntax, updated
from vld_jax.media.clock import CLOCK_RATE
from vld_jax.media.containers.framing import Span
from vld_jax.recovery.archive.salvage.pictures import Entry, Missing
from vld_jax.recovery.archive.video.problems import Examination
from vld_jax.recovery.archive.video.scan import CheckedSample
from vld_jax.recovery.conceal.damaged_picture import DamagedPicture, NalGroup
from vld_jax.recovery.conceal.stream_concealer import StreamConcealer
from vld_jax.recovery.list_decoding.candidate_sets import SliceVersions
from vld_jax.recovery.list_decoding.checker import Checker, since_independent
from vld_jax.recovery.list_decoding.decoding.trials import TrialDecoder

_DECODING_SECONDS = 30
_UPCOMING = 7  # Pictures
_MOST_UNCOUNTED = 256  # Pictures that may be lost where no index counts them
_SURE_HEADER_BYTES = 16
_ZEROS = re.compile(b"\0{4}")
_LENGTHS = re.compile(b"(?s)\0(?=...[\0-\x7f])")


class Whole(NamedTuple):
    nals: list[bytes]
    time: float | None  # As an index gives it
    place: str
    action: str | None  # What was done about anything missing


def as_they_are(entries: Iterable[Entry]) -> Iterator[Whole]:
    for each in entries:
        if isinstance(each, CheckedSample):
            yield Whole(each.examination.nals, each.sample.time, each.sample.place, None)


def concealed(
    entries: Iterable[Entry], codec: Codec, sets: Iterable[bytes], period: float, lost: list[float]
) -> Iterator[Whole]:
    """`lost` gets the known times of the pictures that stand-ins will replace."""
    with contextlib.closing(TrialDecoder(_DECODING_SECONDS, codec.syntax)) as decoder:
        concealer = StreamConcealer(
            codec, "copy", list(sets), lambda _: None, period * CLOCK_RATE, decoder.motion
        )
        for result in concealer.conceal(_damaged_pictures(entries, codec.syntax, period)):
            entry = result.source
            time = entry.sample.time if isinstance(entry, CheckedSample) else entry and entry.time
            if not any(map(codec.syntax.is_slice, result.nals)):
                lost += [] if time is None else [time]
                continue
            decoder.accept(result.nals)
            place = entry.sample.place if isinstance(entry, CheckedSample) else "a picture"
            yield Whole(result.nals, time, place, result.action)


def _damaged_pictures(
    entries: Iterable[Entry], syntax: Syntax, period: float
) -> Iterator[DamagedPicture]:
    window: collections.deque[Entry] = collections.deque()
    latest, uncounted = -period, 0
    for entry in itertools.chain(entries, [None] * _UPCOMING):
        window.extend([entry] if entry else [])
        if not window or (entry and len(window) <= _UPCOMING):
            continue
        own = window.popleft()
        time = own.time if isinstance(own, Missing) else own.sample.time
        if isinstance(own, Missing) and time is None:
            uncounted = _MOST_UNCOUNTED
            continue
        time = latest + period if time is None else time
        latest = max(latest, time)
        upcoming = (
            []
            if not uncounted and _is_intact(own) and all(map(_is_intact, window))
            else _first_slices(window, syntax)
        )
        for groups in _groups(own, syntax):
            yield DamagedPicture(
                groups, round(time * CLOCK_RATE), uncounted, not _is_intact(own), upcoming, own
            )
            uncounted = 0
        # A scan does not see the pictures that a hole has taken whole.
        if isinstance(own, CheckedSample) and own.faults and own.sample.time is None:
            uncounted = _MOST_UNCOUNTED


def _is_intact(entry: Entry) -> bool:
    return isinstance(entry, CheckedSample) and not entry.faults


def _first_slices(entries: Iterable[Entry], syntax: Syntax) -> list[bytes]:
    units = (e.examination.nals for e in entries if isinstance(e, CheckedSample) and not e.faults)
    return [
        nal[:64] for unit in units for nal in itertools.islice(filter(syntax.is_slice, unit), 1)
    ]


def _groups(entry: Entry, syntax: Syntax) -> Iterator[list[NalGroup]]:
    """For each picture or field in it."""
    size = syntax.header_size
    unknown = NalGroup([], bytes(size), False, has_sure_header=False)
    if isinstance(entry, Missing):
        yield [unknown]
    elif not entry.faults:
        for unit in syntax.access_units(entry.examination.nals):
            yield [
                NalGroup([nal], nal[:size], True, syntax.is_slice(nal), syntax.is_slice(nal))
                for nal in unit
            ]
    else:
        groups = list(sorted_out(entry.examination))
        yield groups if any(each.is_picture_data for each in groups) else [*groups, unknown]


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
        elif len(beginning := _beginning(nal, checker)) >= _SURE_HEADER_BYTES or not usable:
            is_sure = len(beginning) >= _SURE_HEADER_BYTES
            yield NalGroup(
                [nal], header, False, True, is_sure, False, functools.partial(bytes, beginning)
            )


def _beginning(nal: bytes, checker: Checker) -> bytes:
    """As far as it is right. Zeros show the hole's edge exactly, and evidence roughly."""
    likely = checker.likeliest_beginning(SliceVersions(nal, []))
    zeros = _ZEROS.search(nal)
    return (
        nal[: zeros.start()]
        if zeros and not checker.verdict([nal[: zeros.start()]]).offset < zeros.start() - 16
        else likely
    )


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
