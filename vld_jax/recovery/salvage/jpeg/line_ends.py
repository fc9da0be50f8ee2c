"""Puts back the carriage returns that a transfer took out, when it made each CR LF into LF.

One line feed in 256 had one before it. So each is tried, and the picture's likelihood decides.
"""

import dataclasses
import itertools
import re

import numpy as np

from vld_jax.media.jpeg import markers
from vld_jax.media.jpeg.headers import read_headers
from vld_jax.media.jpeg.huffman import PADDING_BYTES
from vld_jax.media.jpeg.scan_reading import read_through
from vld_jax.recovery.archive.jpeg.examining import Examination, examine
from vld_jax.recovery.archive.jpeg.likelihood import mcu_costs
from vld_jax.recovery.archive.jpeg.traces import leaves_a_trace
from vld_jax.support.console import progress

_CR, _LF = 13, 10
_MCUS_COMPARED, _MCUS_READ_TO_THE_END = 96, 256  # The end is that of a restart interval.
_FEW_MCUS, _GAIN_OF_AN_ENDING = 16, 400
_LEAST_GAIN = 25  # As for a flipped bit
_SURE_BYTES = 2**19  # Such a file has no CR LF of its own once in 3,000 times.
_MOST_TABLES = 1000


def with_carriage_returns(data: bytes) -> bytes:
    """The data as it is, unless it lacks them and they explain its damage."""
    # CR CR LF leaves a pair behind, and metadata is full of those.
    pairs = data.count(b"\r\n", data.rfind(b"\xff\xda"))
    if pairs > len(data) // _SURE_BYTES // 2 or not data.startswith(markers.START):
        return data
    found = examine(_in_segments(data), keeps_coefficients=True)
    if len(found.scans) != 1 or not found.reading or found.reading.edges is None:
        return data
    scan, changed, done = found.headers.scans[0], list[int](), 0
    feeds = [each.start() for each in re.finditer(b"\n", found.data[: scan.end])]
    feeds = [each for each in feeds if each >= scan.start]
    for index in progress(range(len(feeds)), "line ends", len(feeds)):
        if index < done or (first := _tried(found, feeds[index] + len(changed)))[0] < _LEAST_GAIN:
            continue
        # A wrong one may smooth a part of what the right one, soon after it, sets right.
        later = (_tried(found, each + len(changed)) for each in feeds[index:])
        near = list(itertools.takewhile(lambda e: e[1] <= first[1] + _MCUS_COMPARED, later))
        best = max(range(len(near)), key=near.__getitem__)
        at, done = feeds[index + best] + len(changed), index + best + 1
        changed.append(at)
        found = examine(found.data[:at] + b"\r" + found.data[at:], keeps_coefficients=True)
    is_explained = not found.faults and not any(leaves_a_trace(found, e) for e in changed)
    is_expected = len(data) > _SURE_BYTES and len(changed) <= 3 * len(feeds) / 256
    return found.data if is_explained or is_expected else data


def _tried(found: Examination, offset: int) -> tuple[float, int]:
    """How much likelier a carriage return there makes the picture, and the MCU that holds it."""
    assert found.reading
    reading, layout = found.reading.scans[0], found.reading.layout
    position = reading.data.position(offset)
    number, within = divmod(mcu := reading.mcu_at(position), reading.interval)
    left = min(reading.interval - within, layout.count - mcu)
    compared = min(_MCUS_COMPARED, layout.columns, left)
    count = left if left <= _MCUS_READ_TO_THE_END else compared
    start, interval_end = reading.start_of(mcu), reading.bounds.take(number + 1, mode="clip")
    if not start <= position < interval_end:
        return 0.0, mcu
    end = reading.ends[mcu + count - 1]
    stop = (interval_end if count == left else min(2 * end - start + 2048, interval_end)) >> 3
    own = np.insert(reading.data.data[start >> 3 : stop], (position >> 3) - (start >> 3), _CR)
    trial = dataclasses.replace(reading.data, data=np.pad(own, (0, PADDING_BYTES)))
    mcus, read = read_through(trial, reading.coding, start & 7, 8 * len(own), count)
    if read.count < count or read.verdicts[:1].any():
        return 0.0, mcu
    # A few wrong blocks may be flat, and so look likelier than the right ones.
    bonus = -2.0 * _GAIN_OF_AN_ENDING if compared < _FEW_MCUS else 0.0
    if count == left:
        ends_well = not reading.verdicts[mcu + count - 1] and interval_end - end < 8
        if ends_well != (8 * len(own) - read.ends[-1] < 8):
            bonus = -np.inf if ends_well else _GAIN_OF_AN_ENDING
    mcus, count = mcus[:compared], compared
    if within:
        lasts = np.cumsum(np.bincount(layout.component_of)) - 1
        mcus[..., 0] += found.mcus[mcu - 1, lasts, 0][layout.component_of]
    first = max(mcu - layout.columns, 0)
    old, wanted = found.mcus[first : mcu + count], np.arange(count) + mcu - first
    new = np.concatenate([old[:-count], mcus])
    before, after = (mcu_costs(each, layout, first, wanted).sum() for each in (old, new))
    return float(before - after + bonus), mcu


def _in_segments(data: bytes) -> bytes:
    """A segment that has lost some is shorter than it says."""
    at = len(markers.START)
    while data[at : at + 1] == b"\xff" and at + 4 < len(data):
        if (segment := markers.segment_at(data, at)).marker == markers.SOS:
            break
        for lost in range(data.count(b"\n", at, segment.end) + 1):
            if markers.OPENS_A_HEADER.match(data, end := segment.end - lost):
                data = data[:at] + _lengthened(data[at:end], lost) + data[end:]
                break
        at = segment.end
    return data


def _lengthened(segment: bytes, lost: int) -> bytes:
    """A quantisation table is smooth. Nothing shows where metadata has lost them."""
    feeds = [at for at in reversed(range(4, len(segment))) if segment[at] == _LF]
    versions = (
        np.insert(np.frombuffer(segment, np.uint8), list(places), _CR).tobytes()
        for places in itertools.combinations(feeds, lost)
    )
    most = _MOST_TABLES if segment[1] == markers.DQT else 1
    return (
        min(itertools.islice(versions, most), key=_roughness, default=segment) if lost else segment
    )


def _roughness(segment: bytes) -> float:
    tables = read_headers(markers.START + segment).defined_tables.values()
    steps = [np.log1p(each.by_rows).reshape(8, 8) for each in tables]
    return sum(np.square(np.diff(each, axis=axis)).sum() for each in steps for axis in (0, 1))
