"""Headers for a photo that has lost its own: those that are left, another photo's, or the usual."""

import contextlib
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
from vld_jax.media.jpeg.standard_tables import QUANTISATION, scaled_quantisation
from vld_jax.media.jpeg.writing import frame_header, quantisation_segment, scan_header, segment
from vld_jax.recovery.archive.jpeg.format import MAX_BYTES, SUFFIXES
from vld_jax.recovery.salvage.jpeg.fit import Fit
from vld_jax.recovery.salvage.jpeg.sequence import read_sequence
from vld_jax.recovery.salvage.results import Job, NothingToSave
from vld_jax.recovery.salvage.video.references import files_nearby
from vld_jax.support.errors import InputError

_SEGMENT = re.compile(rb"\xff[\xc0-\xc2\xc4\xda\xdb\xdd\xe0-\xef]")
_BREAK = re.compile(rb"\xff[^\0\xff\xd0-\xd7]|\0{256,}")
_RESTART = re.compile(rb"\xff[\xd0-\xd7]")
_FRAMES = markers.BASELINE, markers.EXTENDED
_SAMPLINGS = (2, 1), (2, 2), (1, 1), (1, 2), (4, 1)
_LEAST_BYTES, _TRIED_BYTES = 4096, 2**16
_MOST_STARTS, _MOST_COLUMNS, _SAMPLE = 200, 2048, 3000
_MOST_BAD_CODES = 0.01  # The share of MCUs that may fail under headers that fit. Set by hand.


class Reheaded(NamedTuple):
    data: bytes
    begins_well: bool  # The scan's first bytes are there.
    source: str  # Of the tables


def with_headers(data: bytes, job: Job) -> Reheaded:
    start, stop = _longest_data(data)
    starts = [each.start() for each in _SEGMENT.finditer(data, 0, start)][-_MOST_STARTS:]
    for at in starts:
        headers = read_headers(own := markers.START + data[at:])
        if headers.scans and not headers.notes and headers.scans[-1].end >= stop - at:
            return Reheaded(own, True, "the file itself")
    remnant = next(filter(None, (_segments_up_to(data, at, start) for at in starts)), [])
    if remnant:
        start += int.from_bytes(data[start : start + 2])
    fitting = []
    for source, donor in _donors(data[:start], job):
        if found := _fitted(donor, remnant, data[start:], source, job):
            fitting.append(found)
            if found[0] or (job.like and source == str(job.like)):
                break
            if len(fitting) == 8:
                break
    if not fitting:
        raise NothingToSave("its headers are lost, and no photo nearby fits its data; try --like")
    return max(fitting, key=lambda each: each[0])[1]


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
    while at < end and _SEGMENT.match(data, at):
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
    tables = [
        quantisation_segment(n, scaled_quantisation(e, 92)) for n, e in enumerate(QUANTISATION)
    ]
    chroma = [Component(2, 1, 1, 1), Component(3, 1, 1, 1)]
    for components in ([Component(1, *each, 0), *chroma] for each in _SAMPLINGS):
        yield (
            "a search",
            [*tables, frame_header(markers.BASELINE, 8, 8, components), scan_header(components)],
        )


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
) -> tuple[bool, Reheaded] | None:
    """And whether the picture is as wide as the donor's. What is left overrides the donor's."""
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
    mcus = read_sequence(whole, headers.scans[0], roomy).mcus
    if not (columns := _row_length(mcus, layout)):
        return None
    shape, is_alike = _shape(frame[:2], mcu_shape(layout.components), columns, len(mcus), job)
    if max(shape) >= 2**16 or shape[0] * shape[1] > MAX_PIXELS:
        return None
    header = frame_header(frame.segment.marker, *shape, frame.components)
    whole = whole[: frame.segment.start] + header + whole[frame.segment.end :]
    return is_alike, Reheaded(whole, bool(remnant), source)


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


def _row_length(mcus: np.ndarray, layout: Layout) -> int | None:
    """The distance at which MCUs fit one above the other. None if no distance stands out."""
    lengths = np.arange(4, min(len(mcus) // 4, _MOST_COLUMNS))
    if len(lengths) < 8:
        return None
    fit = Fit(mcus, Layout(layout.components, layout.steps, 1, len(mcus)))
    lower = np.unique(np.linspace(lengths[-1], len(mcus) - 1, _SAMPLE).astype(int))
    luma = fit.component_of == 0
    tops, bottoms = fit.tops[lower][:, luma], fit.bottoms[:, luma]
    costs = np.array([np.log1p(abs(tops - bottoms[lower - each])).mean() for each in lengths])
    best = int(costs.argmin())
    return (
        int(lengths[best])
        if costs[best] < 0.85 * np.median(costs[max(best - 8, 0) : best + 9])
        else None
    )


def _shape(
    donors: tuple[int, int], mcu: tuple[int, int], columns: int, count: int, job: Job
) -> tuple[tuple[int, int], bool]:
    """The height and the width, and whether they are the donor's. It may have been held upright."""
    if job.overrides.size:
        return job.overrides.size[::-1], True
    rows = -(-(count - 8) // columns)
    for height, width in (donors, donors[::-1]):
        if -(-width // mcu[1]) == columns and rows <= -(-height // mcu[0]):
            return (height, width), True
    return (rows * mcu[0], columns * mcu[1]), False
