"""The next flip to undo in an image's headers, or in a marker among its data."""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from vld_jax.media.containers.faults import Flip
from vld_jax.media.jpeg import markers
from vld_jax.media.jpeg.embedded import recorded_shape
from vld_jax.media.jpeg.headers import STRAY_BYTES, Headers, read_headers
from vld_jax.media.jpeg.huffman import HuffmanTable
from vld_jax.media.jpeg.layout import frame_layout, scan_layout
from vld_jax.media.jpeg.scan_data import unstuffed
from vld_jax.media.jpeg.scan_faults import STRAY_MARKER, WRONG_RESTART, ScanFault
from vld_jax.media.jpeg.scan_reading import BAD_CODE, coding_of, read_through
from vld_jax.media.jpeg.standard_tables import HUFFMAN
from vld_jax.recovery.archive.jpeg.examining import Examination, examine
from vld_jax.recovery.archive.jpeg.interval_search import Choice
from vld_jax.recovery.archive.jpeg.likelihood import mcu_costs
from vld_jax.recovery.list_decoding.effort import Effort

MARKER_FAULTS = STRAY_MARKER, WRONG_RESTART
_SHORT_SEGMENT = 24  # Bytes. Every bit of a segment up to this long is tried.
_FIRST_BYTES = 2**13  # Of a scan. A candidate must read these before it gets a whole check.
_NEW_FAULTS = 24  # That other flips may cause, once the reading gets past this one
_MCUS_AFTER = 500  # A fault, that a changed table must read
_SECONDS_A_FLIP, _SCANNED_A_SECOND, _CHECKED_A_SECOND = 1e-3, 1e9, 6e7  # As work is counted
_FOR_RIVALS = 1.0  # The work that is left once a flip has cleared every fault
_MCUS_COMPARED = 4000  # A sample this large judges a changed header.


def flipped(data: bytes, *flips: Flip) -> bytes:
    result = bytearray(data)
    for offset, mask in flips:
        result[offset] ^= mask
    return bytes(result)


def fault_counts(found: Examination) -> tuple[int, int, int]:
    """Less is better: faults of the headers, of the markers, and of the blocks."""
    faults = [each for scan in found.scans for each in scan.faults]
    if found.headers.fault or not found.reading or found.reading.edges is None:
        return 1, -len(found.headers.segments), 0
    at_markers = [each.offset for each in faults if each.reason in MARKER_FAULTS]
    bad_codes = sum(int((each.verdicts == BAD_CODE).sum()) for each in found.reading.scans)
    progress = len(found.data) - min(at_markers) if at_markers else 0
    return 0, progress, len(faults) + len(found.flipped_bits) + bad_codes


def marker_choice(
    found: Examination, index: int, fault: ScanFault, effort: Effort
) -> Choice | None:
    """The flip has made this marker, or has changed or broken the restart marker before it."""
    assert found.reading
    reading, offsets = found.reading.scans[index], [fault.offset, fault.offset + 1]
    if fault.reason == STRAY_MARKER:
        offsets.append(fault.offset + 2)
    else:
        due = reading.data.offset(reading.ends[fault.mcu] + 7)
        before = reading.data.restarts[:, 0][reading.data.restarts[:, 0] < fault.offset][
            -1:
        ].tolist()
        offsets += [due, due + 1, *before, *(each + 1 for each in before)]
    scan, stop = found.headers.scans[index], max(offsets) + 8

    def clears_it(flip: Flip) -> bool:
        data = unstuffed(
            flipped(found.data[:stop], flip),
            scan.start,
            min(stop, scan.end),
            scan.restart_interval > 0,
        )
        numbers = data.restarts[:, 3] - markers.RST
        return not len(data.strays) and bool((numbers == np.arange(len(numbers)) % 8).all())

    flips = filter(
        clears_it, _bits_of(each for each in offsets if each < min(stop, len(found.data)))
    )
    return _best(found, flips, effort, fault.mcu * found.reading.layout.count // reading.count)


def header_choice(found: Examination, effort: Effort, tries_symbols: bool) -> Choice | None:
    """It must leave no fault, unless the headers cannot be read as they are."""
    data, headers = found.data, found.headers
    keeps_shape = headers.frame and recorded_shape(data, headers.segments) == headers.frame[:2]
    offsets = _symbols(headers) if tries_symbols else _fields(data, headers, bool(keeps_shape))
    flips = itertools.takewhile(lambda _: not effort.is_spent, _bits_of(offsets))
    present = _meaning(headers)

    def is_promising(flip: Flip) -> bool:
        effort.spend(_SECONDS_A_FLIP + len(data) / _SCANNED_A_SECOND)
        if tries_symbols:
            return _reads_past_first_fault(found, flip)
        return _begins_well(flipped(data, flip), present)

    return _best(found, filter(is_promising, flips), effort, must_clear=not headers.fault)


def _reads_past_first_fault(found: Examination, flip: Flip) -> bool:
    """With this flip in a Huffman table."""
    assert found.reading
    index, fault = next((at, e.faults[0]) for at, e in enumerate(found.scans) if e.faults)
    scan, reading = found.headers.scans[index], found.reading.scans[index]

    def changed(table: HuffmanTable) -> HuffmanTable:
        at = flip.offset - (table.offset or 0)
        is_hit = table.offset and 0 <= at < len(table.content)
        return (
            table._replace(content=flipped(table.content, Flip(at, flip.mask))) if is_hit else table
        )

    dc, ac = (tuple(map(changed, each)) for each in (scan.dc_tables, scan.ac_tables))
    if (dc, ac) == (scan.dc_tables, scan.ac_tables) or scan.is_refinement:
        return scan.is_refinement
    number, within = divmod(fault.mcu, reading.interval)
    count = min(within + _MCUS_AFTER, reading.interval, reading.count - fault.mcu + within)
    coding = coding_of(scan._replace(dc_tables=dc, ac_tables=ac), found.scans[index].layout)
    start, limit = reading.bounds.take([number, number + 1], mode="clip").tolist()
    _, trial = read_through(reading.data, coding, start, limit, count)
    is_last = count < within + _MCUS_AFTER
    return (
        trial.count == count
        and not trial.verdicts.any()
        and (not is_last or limit - trial.ends[-1] < 8)
    )


def _bits_of(offsets: Iterable[int]) -> Iterator[Flip]:
    return (Flip(offset, 1 << bit) for offset in dict.fromkeys(offsets) for bit in range(8))


def _fields(data: bytes, headers: Headers, keeps_shape: bool) -> list[int]:
    """All but the tables' values and the metadata. The last read come first."""
    offsets = [0, 1, 2, 3]
    for segment in headers.segments:
        offsets += range(segment.start, min(segment.body + 1, segment.end))
        if not segment.is_metadata and segment.end - segment.start <= _SHORT_SEGMENT:
            offsets += range(segment.body, segment.end)
        if segment.marker != markers.SOS:
            offsets += range(segment.end, segment.end + 4)
        at, is_huffman = segment.body, segment.marker == markers.DHT
        while headers.fault and at < segment.end and (is_huffman or segment.marker == markers.DQT):
            offsets += range(at, at + (17 if is_huffman else 1))
            at += 17 + sum(data[at + 1 : at + 17]) if is_huffman else 65
    for scan in headers.scans if headers.fault or len(headers.scans) > 1 else ():
        # A segment whose marker or length is wrong is taken for a part of the scan before it.
        stray = markers.first_marker(data, scan.start, scan.end)
        offsets += range(stray, stray + _SHORT_SEGMENT) if stray else ()
    if keeps_shape and headers.frame:
        shape = range(headers.frame.segment.body + 1, headers.frame.segment.body + 5)
        offsets = [each for each in offsets if each not in shape]
    return [each for each in reversed(offsets) if each < len(data)]


def _symbols(headers: Headers) -> list[int]:
    """Of the file's own Huffman tables. Those that are doubled or out of order come first."""
    ranked = []
    for table in {each for scan in headers.scans for each in scan.dc_tables + scan.ac_tables}:
        codes = list(table.codes())
        is_own = table.offset and table.content not in HUFFMAN.values()
        for at, (symbol, _, length) in enumerate(codes if is_own else ()):
            alike = [each for each, _, other in codes[max(at - 1, 0) : at + 2] if other == length]
            if table.symbols.count(symbol) > 1 or alike != sorted(alike):
                ranked.append((-table.symbols.count(symbol), length, (table.offset or 0) + 16 + at))
            else:
                ranked.append((0, length, (table.offset or 0) + 16 + at))
    return [offset for *_, offset in sorted(ranked)]


def _meaning(headers: Headers) -> object:
    """What decides how the data is read."""
    frame = headers.frame and (
        frame_layout(headers).count,
        frame_layout(headers).blocks.tolist(),
        headers.frame.is_progressive,
    )
    return headers.fault, frame, headers.scans


def _begins_well(data: bytes, present: object) -> bool:
    headers = read_headers(data)
    if headers.fault or headers.unread or _meaning(headers) == present:
        return False
    for scan in (each for each in headers.scans if not each.is_refinement):
        end, layout = min(scan.end, scan.start + _FIRST_BYTES), scan_layout(headers, scan)
        own = unstuffed(data, scan.start, end, scan.restart_interval > 0)
        count = min(scan.restart_interval or layout.count, layout.count, 2048)
        _, reading = read_through(
            own, coding_of(scan, layout), int(own.bounds[0]), int(own.bounds[1]), count
        )
        is_whole = len(own.restarts) or end == scan.end
        if reading.verdicts.any() or (is_whole and reading.count < count):
            return False
    return True


def _best(
    found: Examination,
    flips: Iterable[Flip],
    effort: Effort,
    mcu: int | None = None,
    must_clear: bool = False,
) -> Choice | None:
    """Among equals, the likelihood of the picture decides."""
    least = present = fault_counts(found)
    best: list[tuple[Flip, Examination]] = []
    for flip in flips:
        own = fault_counts(trial := examine(flipped(found.data, flip)))
        if own <= least and own < present and not _hides_something(trial, found):
            best = [*best, (flip, trial)] if own == least else [(flip, trial)]
            least = own
        effort.spend(_SECONDS_A_FLIP + len(found.data) / _CHECKED_A_SECOND)
        if best and not any(least):
            effort.work_left = min(effort.work_left, _FOR_RIVALS)
        if effort.is_spent:
            break
    if (
        not best
        or least[0]
        or (must_clear and any(least))
        or least[2] > present[2] + (_NEW_FAULTS if present[0] or present[1] else 0)
    ):
        return None
    costs = [_cost(each, mcu) for _, each in best] if len(best) > 1 else [0.0]
    first, *others = np.argsort(costs)
    margin = costs[others[0]] - costs[first] if others else np.inf
    return Choice(best[first][0], mcu or 0, np.inf, margin, not others, True)


def _hides_something(trial: Examination, found: Examination) -> bool:
    """A flip can also make a fault unseen, by turning data into stray bytes or ending the image."""
    strays = [sum(STRAY_BYTES in note.reason for note in each.notes) for each in (trial, found)]
    ends_earlier = (trial.headers.end or 0) < (found.headers.end or 0)
    has_fewer_scans = len(trial.headers.scans) < len(found.headers.scans)
    return bool(trial.headers.unread) or strays[0] > strays[1] or ends_earlier or has_fewer_scans


def _cost(found: Examination, mcu: int | None) -> float:
    """Around this MCU, or else of a sample of the whole picture."""
    assert found.reading
    layout = found.reading.layout
    if mcu is None:
        wanted = np.linspace(0, layout.count - 1, _MCUS_COMPARED).astype(np.int64)
    else:
        wanted = np.arange(max(mcu - 16, 0), min(mcu + layout.columns + 16, layout.count))
    return float(mcu_costs(found.mcus, layout, 0, wanted).sum())
