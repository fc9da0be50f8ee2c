"""Headers for a photo that has lost its own: those that are left, another photo's, or the usual."""

import contextlib
import dataclasses
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from vld_jax.media.jpeg import markers
from vld_jax.media.jpeg.headers import MAX_PIXELS, Component, Headers, read_headers
from vld_jax.media.jpeg.layout import Layout, frame_layout, mcu_shape
from vld_jax.media.jpeg.scan_data import scan_data
from vld_jax.media.jpeg.scan_reading import coding_of, read_through
from vld_jax.media.jpeg.writing import frame_header, quantisation_segment, scan_header, segment
from vld_jax.recovery.archive.jpeg.format import MAX_BYTES, SUFFIXES
from vld_jax.recovery.salvage.jpeg import explaining
from vld_jax.recovery.salvage.jpeg.sequence import read_sequence
from vld_jax.recovery.salvage.results import Job, NothingToSave
from vld_jax.recovery.salvage.video.references import files_nearby
from vld_jax.support.errors import InputError

NO_DONOR = "its headers are lost, and none that were tried explain its data; try --like or --size"
_BREAK = re.compile(rb"\xff[^\0\xff\xd0-\xd7]|\0{256,}")
_RESTART = re.compile(rb"\xff[\xd0-\xd7]")
_FRAMES = markers.BASELINE, markers.EXTENDED
_SAMPLINGS = (2, 1), (2, 2), (1, 1), (1, 2), (4, 1)
_LEAST_BYTES, _TRIED_BYTES = 4096, 2**16
_SETTLING = 8  # MCUs that may be wrong before the codes fall into step
_MOST_STARTS, _MOST_DONORS = 200, 8
_A_SEARCH = "a search"
# A photo from the same device is the best witness, unless the data clearly speaks against it.
_BONUS_OF_A_PHOTO, _BONUS_OF_ITS_SHAPE = 0.02, 0.05  # In `misfit`
_LEAST_CONTRAST = 0.3  # Under a donor's tables. Only `--like` is believed below it.
_MOST_BAD_CODES = 0.01  # The share of MCUs that may fail under headers that fit. Set by hand.


class Reheaded(NamedTuple):
    data: bytes
    begins_well: bool  # The scan's first bytes are there.
    source: str  # Of the tables
    mcus: int = 0  # That its data holds
    cost: float = 0.0  # How badly it explains them
    is_twin: bool = False  # The donor's tables and its shape both fit.


def with_headers(data: bytes, job: Job) -> Reheaded:
    start, stop = _longest_data(data)
    starts = [each.start() for each in markers.OPENS_A_HEADER.finditer(data, 0, start)][
        -_MOST_STARTS:
    ]
    for at in starts:
        headers = read_headers(own := markers.START + data[at:])
        if headers.scans and not headers.notes and headers.scans[-1].end >= stop - at:
            return Reheaded(own, True, "the file itself")
    remnant = next(filter(None, (_segments_up_to(data, at, start) for at in starts)), [])
    if remnant:
        start += int.from_bytes(data[start : start + 2])
    fitting = list[Reheaded]()
    for source, donor in _donors(data[:start], job):
        if len(fitting) >= _MOST_DONORS and source != _A_SEARCH:
            continue
        if found := _fitted(donor, remnant, data[start:], source, job):
            if found.is_twin or source == str(job.like):
                return found
            fitting.append(found)
    if not fitting:
        raise NothingToSave(NO_DONOR)
    return min(fitting, key=lambda each: each.cost)


def _longest_data(data: bytes) -> tuple[int, int]:
    """The longest stretch without a marker. Noise has none of any length."""
    best, start = (0, 0), 0
    for match in _BREAK.finditer(data + markers.END):
        if match.start() - start > best[1] - best[0] and b"\xff\0" in data[start : match.start()]:
            best = start, match.start()
        start = match.end()
    if best[1] - best[0] < _LEAST_BYTES:
        raise NothingToSave("it holds no data of a JPEG")
    return best


def _segments_up_to(data: bytes, at: int, end: int) -> list[bytes]:
    """If they follow each other from here to a scan's marker just before `end`."""
    found = []
    while at < end and markers.OPENS_A_HEADER.match(data, at):
        found.append(data[at : (own := markers.segment_at(data, at)).end])
        if own.marker == markers.SOS:
            return found if at + 2 == end else []
        at = own.end
    return []


def _donors(head: bytes, job: Job) -> Iterator[tuple[str, list[bytes]]]:
    """Each one's name, and its segments up to its scan."""
    if job.like:
        if not (segments := _segments_of(_read(job.like))):
            raise InputError(f"{job.like}: it is no intact sequential JPEG")
        yield str(job.like), segments
    for other in files_nearby(job.path, job.output, SUFFIXES):
        with contextlib.suppress(OSError):
            if segments := _segments_of(_read(other)):
                yield str(other), segments
    if segments := _segments_of(head[max(head.rfind(markers.START + b"\xff"), 0) :]):
        yield "its thumbnail", segments
    chroma = [Component(2, 1, 1, 1), Component(3, 1, 1, 1)]
    colours = [[Component(1, *each, 0), *chroma] for each in _SAMPLINGS]
    for components in (*colours, [Component(1, 1, 1, 0)]):
        frame = frame_header(markers.BASELINE, 8, 8, components)
        yield _A_SEARCH, [_table_segments(100), frame, scan_header(components)]


def _table_segments(quality: int) -> bytes:
    tables = enumerate(explaining.standard_tables(quality))
    return b"".join(quantisation_segment(*each) for each in tables)


def _read(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(min(MAX_BYTES, 2**21))


def _segments_of(data: bytes) -> list[bytes]:
    """The donor's metadata is not this photo's, but Adobe's segment names the colour space."""
    headers = read_headers(data)
    if not headers.frame or len(headers.scans) != 1 or headers.frame.is_progressive:
        return []
    wanted = (e for e in headers.segments if not e.is_metadata or e.marker == markers.APP14)
    return [data[each.start : each.end] for each in wanted if each.start < headers.scans[0].start]


def _fitted(
    donor: list[bytes], remnant: list[bytes], data: bytes, source: str, job: Job
) -> Reheaded | None:
    """What is left of its own headers overrides the donor's."""
    kinds = {each[1] for each in remnant}
    replaced = {markers.DRI, *(_FRAMES if kinds & set(_FRAMES) else ()), *(kinds & {markers.SOS})}
    segments = [each for each in donor if each[1] not in replaced] + remnant
    segments = [each for each in segments if each[1] != markers.DRI]
    has_restarts = len(_RESTART.findall(data, 0, 2**20)) > 1

    def joined(interval: int, length: int | None = None) -> bytes:
        restarts = segment(markers.DRI, interval.to_bytes(2))
        return markers.START + restarts + b"".join(segments) + data[:length]

    headers = read_headers(trial := joined(int(has_restarts), 2**20))
    if (
        not headers.frame
        or not headers.scans
        or (interval := _interval_if_it_reads(trial, headers)) is None
    ):
        return None
    headers = read_headers(whole := joined(interval), distrusts_end=True)
    frame, layout = headers.frame, frame_layout(headers)
    assert frame
    roomy = Layout(layout.components, layout.steps, len(data) // len(layout.blocks) // 2, 1)
    sequence, mcu = read_sequence(whole, headers.scans[0], roomy), mcu_shape(layout.components)
    # A further hole shifts the levels, so only the longest sound stretch is judged.
    sound = max(np.split(sequence.mcus, np.flatnonzero(sequence.is_faulty)), key=len)[_SETTLING:]
    size = job.overrides.size
    columns = -(-size[0] // mcu[1]) if size else explaining.row_length(sound, layout)
    if not columns or len(sound) <= columns:
        return None
    is_placed = bool(remnant) or headers.end is not None
    shape, is_alike = _shape(frame[:2], mcu, columns, len(sequence), is_placed)
    if max(shape := size[::-1] if size else shape) >= 2**16 or shape[0] * shape[1] > MAX_PIXELS:
        return None
    layout, tables = dataclasses.replace(layout, columns=columns), b""
    least = 0 if source == str(job.like) else _LEAST_CONTRAST
    is_borrowed = source != _A_SEARCH and least <= explaining.contrast(sound, layout) <= 1
    if not is_borrowed and markers.DQT not in kinds:
        if not (quality := explaining.likeliest_quality(sound, layout)):
            return None
        layout, tables = explaining.with_quality(layout, quality), _table_segments(quality)
    bonus = _BONUS_OF_A_PHOTO * is_borrowed + _BONUS_OF_ITS_SHAPE * is_alike
    header = tables + frame_header(frame.segment.marker, *shape, frame.components)
    return Reheaded(
        _with_frame(whole, headers, header, drops_tables=bool(tables)),
        bool(remnant),
        source if is_borrowed else _A_SEARCH,
        len(sequence),
        explaining.misfit(sound, layout) - bonus,
        is_borrowed and is_alike,
    )


def _with_frame(image: bytes, headers: Headers, header: bytes, drops_tables: bool) -> bytes:
    scan = headers.scans[0].header
    dropped = (*_FRAMES, markers.DQT) if drops_tables else _FRAMES
    kept = (e for e in headers.segments if e.start < scan.start and e.marker not in dropped)
    return (
        markers.START
        + b"".join(image[e.start : e.end] for e in kept)
        + header
        + image[scan.start :]
    )


def _interval_if_it_reads(image: bytes, headers: Headers) -> int | None:
    """The number of MCUs between restarts, or 0 if it has none."""
    scan, layout = headers.scans[0], frame_layout(headers)
    data, coding = scan_data(image, scan), coding_of(scan, layout)
    bounds = data.bounds[1:18] if len(data.bounds) > 3 else data.bounds[:2]
    readings = [
        read_through(
            data,
            coding,
            start,
            min(stop, start + 8 * _TRIED_BYTES * (16 if len(bounds) > 2 else 1)),
            2**16,
        )[1]
        for start, stop in zip(bounds[:-1].tolist(), bounds[1:].tolist(), strict=True)
    ]
    verdicts, counts = np.concatenate([e.verdicts for e in readings]), [e.count for e in readings]
    if len(verdicts) < 16 or np.count_nonzero(verdicts[8:]) > _MOST_BAD_CODES * len(verdicts):
        return None
    if len(data.bounds) <= 3:
        return 0
    usual = int(np.bincount(counts).argmax())
    return usual if 0 < usual < 2**16 and counts.count(usual) >= 0.7 * len(counts) else None


def _shape(
    donors: tuple[int, int], mcu: tuple[int, int], columns: int, count: int, is_placed: bool
) -> tuple[tuple[int, int], bool]:
    """The height and the width, and whether the width is the donor's, which may be turned.

    Data that has neither the picture's beginning nor its end is as high as its own rows.
    """
    rows = -(-(count - _SETTLING) // columns)
    own_height = (rows + (not is_placed)) * mcu[0]
    for height, width in (donors, donors[::-1]):
        if -(-width // mcu[1]) == columns and rows <= -(-height // mcu[0]):
            return (height if is_placed else min(own_height, height), width), True
    return (own_height, columns * mcu[1]), False
