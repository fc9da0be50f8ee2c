"""What a scan's reading shows to be wrong: its markers, its codes, and the number of its MCUs."""

import dataclasses
import re
from collections.abc import Iterator

import numpy as np

from vld_jax.media.containers.faults import CUT_OFF, Fault, FaultKind, Note
from vld_jax.media.jpeg.headers import STRAY_BYTES, Scan
from vld_jax.media.jpeg.huffman import END_OF_BLOCK
from vld_jax.media.jpeg.layout import Layout
from vld_jax.media.jpeg.markers import RST
from vld_jax.media.jpeg.scan_reading import (
    AC_FIRST,
    BAD_CODE,
    DC_FIRST,
    INCOMPLETE,
    SEQUENTIAL,
    Coding,
    ScanReading,
    is_padding,
    read_through,
)

STRAY_MARKER = "a marker lies among the picture's data"
WRONG_RESTART = "a restart marker is missing or out of turn"
BAD_BLOCK = "a block's codes are invalid"
TOO_FEW = "the data ends before its last block"
TOO_MANY = "data is left after the last block"
WRONG_PADDING = "the bits before a restart marker are no padding"
OUT_OF_RANGE = "a block's values are out of range"
ZEROED = "these bytes are zeroed"

_ZEROS = bytes(128)
_FEW_ZEROS = bytes(48)  # Where they are no empty blocks, they are two whose values are all alike.
_LEAST_SETTLING_MCUS = 16
_NOT_ZERO = re.compile(rb"[^\0]|$")
_HABIT_SHARE = 0.1  # From this share of the intervals on, an oddity is the camera's way.
_MOST_FAULTS = 100  # Of one sort in one scan


@dataclasses.dataclass(frozen=True)
class ScanFault:
    reason: str
    offset: int
    mcu: int  # Where it shows. Its cause may lie far before.
    kind: FaultKind = FaultKind.JPEG_DATA
    end: int | None = None

    def as_fault(self, layout: Layout) -> Fault:
        is_placed = self.reason not in (TOO_FEW, TOO_MANY)
        place = describe_mcu(self.mcu, layout) if is_placed else None
        return Fault(self.offset, self.reason, place, kind=self.kind, end=self.end)


def describe_mcu(mcu: int, layout: Layout) -> str:
    return f"{100 * mcu // layout.count}% of the way down"


def scan_faults(
    image: bytes, scan: Scan, reading: ScanReading, layout: Layout
) -> list[ScanFault | Note]:
    """After a fault of the markers, the blocks are out of place, so nothing is said of them."""
    if not reading.done:
        found: list[ScanFault | Note] = [ScanFault(TOO_FEW, scan.end, 0)]
    else:
        found = list(_marker_faults(reading)) or list(_block_faults(reading, layout))
    faults = [each for each in found if isinstance(each, ScanFault)]
    may_be_zeroed = (
        faults or not zeros_are_flat(reading.coding) or _zeros_pass_the_end(image, reading)
    )
    zeroed = list(_zeroed(image, scan, reading)) if may_be_zeroed else []
    lacks_end = not reading.done or reading.verdicts[-1] > BAD_CODE
    if faults and lacks_end and scan.end == len(image):
        last = int(np.argmax(reading.ends))
        is_own = (each for each in faults if each.reason != TOO_FEW and each.mcu < last - 1)
        return [*(zeroed or is_own), ScanFault(CUT_OFF, scan.end, last, FaultKind.CUT_OFF)]
    return [*zeroed] or found


def _marker_faults(reading: ScanReading) -> Iterator[ScanFault]:
    data, intervals = reading.data, -(-reading.count // reading.interval)
    # An encoder may put a marker after the last interval, and anything after the last block.
    numbers = data.restarts[: intervals - 1, 3] - RST
    is_whole = reading.verdicts[-1] <= BAD_CODE
    strays = data.strays[8 * data.strays[:, 1] - 16 < reading.ends[-1]] if is_whole else data.strays
    for offset, index in strays[:1, :2].tolist():
        yield ScanFault(STRAY_MARKER, offset, reading.mcu_at(8 * index - 16))
    for at in np.flatnonzero(numbers != np.arange(len(numbers)) % 8)[:1].tolist():
        yield ScanFault(WRONG_RESTART, int(data.restarts[at, 0]), (at + 1) * reading.interval - 1)


def _block_faults(reading: ScanReading, layout: Layout) -> Iterator[ScanFault | Note]:
    """The first of each interval."""
    data, verdicts, interval = reading.data, reading.verdicts, reading.interval
    lasts = np.minimum(np.arange(interval, reading.count + interval, interval), reading.count) - 1
    lasts = lasts[: len(data.bounds) - 1]
    found: dict[int, ScanFault | Note] = {}
    is_sequential = reading.coding.kind == SEQUENTIAL
    faulty = np.flatnonzero(verdicts[: lasts[-1] + 2])
    for mcu in faulty[np.unique(faulty // interval, return_index=True)[1][:_MOST_FAULTS]].tolist():
        reason, offset = BAD_BLOCK if verdicts[mcu] == BAD_CODE else TOO_FEW, reading.start_of(mcu)
        found[mcu // interval] = ScanFault(reason, data.offset(offset), mcu)
        if (
            mcu == reading.count - 1 and verdicts[mcu] == INCOMPLETE and is_sequential
        ):  # As webcams do
            found[mcu // interval] = Note(data.offset(offset), "the last block lacks a few bits")
    ends = reading.ends[lasts]
    left = data.bounds[1 : len(lasts) + 1] - ends
    has_strays, lacks_ones = left >= 8, ~data.data[ends >> 3] & (1 << (left & 7)) - 1 != 0
    if reading.coding.kind >= AC_FIRST:  # A run of empty blocks must not pass the end.
        for number in np.flatnonzero(reading.carried[lasts])[:_MOST_FAULTS].tolist():
            found.setdefault(number, ScanFault(TOO_MANY, data.offset(ends[number]), lasts[number]))
    is_odd = _unless_habit(has_strays[:-1]) | _unless_habit(lacks_ones[:-1]) & ~has_strays[:-1]
    for number in np.flatnonzero(is_odd)[:_MOST_FAULTS].tolist():
        offset, end, limit = data.offset(ends[number]), ends[number], data.bounds[number + 1]
        if has_strays[number] and not lacks_ones[number] and _are_strays(reading, end, limit):
            found.setdefault(number, Note(offset, f"{STRAY_BYTES} lie before a restart marker"))
        else:
            reason = TOO_MANY if has_strays[number] else WRONG_PADDING
            found.setdefault(number, ScanFault(reason, offset, int(lasts[number])))
    if len(lasts) - 1 not in found:
        yield from _after_the_end(reading, layout, len(lasts))
    yield from (found[number] for number in sorted(found))


def _unless_habit(is_odd: np.ndarray) -> np.ndarray:
    """What an encoder does in many of its intervals is its way, and no fault."""
    return is_odd & (is_odd.sum() < max(_HABIT_SHARE * len(is_odd), 2))


def _are_strays(reading: ScanReading, end: int, limit: int) -> bool:
    """Whether what lies between an interval's padding and its marker is no part of the picture.

    After damage, the reader needs some MCUs to fall into step, which a short interval lacks.
    """
    is_long = reading.interval >= _LEAST_SETTLING_MCUS
    return is_long and reading.coding.kind <= DC_FIRST and not _whole_mcus(reading, end, limit)


def _whole_mcus(reading: ScanReading, start: int, limit: int) -> int:
    """How many lie between two positions, if they end there as an interval does."""
    data = reading.data
    if not data.data[(start >> 3) + 1 : limit >> 3].any():
        return 0
    _, rest = read_through(data, reading.coding, start, limit, 8 * reading.count)
    is_exact = rest.count and not rest.verdicts[-1] and is_padding(data.data, rest.ends[-1], limit)
    return rest.count if is_exact else 0


def _after_the_end(
    reading: ScanReading, layout: Layout, intervals: int
) -> Iterator[ScanFault | Note]:
    """Cameras leave stray bytes here. Further blocks, though, mean that the picture has slipped.

    A last restart marker may have nothing after it, and a trailer has such markers by chance.
    """
    data, end = reading.data, int(reading.ends[-1])
    limit, *later = data.bounds[intervals:].tolist()
    if reading.coding.kind > DC_FIRST:
        further = int(max([limit, *later]) - end >= 8)
    elif later and _whole_mcus(reading, limit, later[0]):
        further = len(later) * reading.interval
    else:
        further = _whole_mcus(reading, end, limit) if limit - end >= 8 else 0
    # Some cameras code a row that is not shown.
    if further and (further != layout.columns or reading.coding.kind > DC_FIRST):
        yield ScanFault(TOO_MANY, data.offset(end), reading.count - 1)
    elif limit - end >= 8:
        yield Note(data.offset(end), f"{STRAY_BYTES} follow the picture's last block")


def zeros_are_flat(coding: Coding) -> bool:
    """Whether an encoder could write a long run of zeros: each component's is an empty block."""
    kind, _, tables, _ = coding
    if kind != SEQUENTIAL:
        return True
    dc, ac = tables[:, 0, 0], tables[:, 1, 0]
    return bool((ac >> 20 & 0xFFF == END_OF_BLOCK).all() and not (dc >> 32).any())


def _zeros_pass_the_end(image: bytes, reading: ScanReading) -> bool:
    """The last blocks are then made of zeros that no encoder wrote, since it pads with ones."""
    end = reading.data.offset(reading.ends[-1]) if reading.done else 0
    return end > len(_ZEROS) and image.startswith(_ZEROS + bytes(2), end - len(_ZEROS))


def _zeroed(image: bytes, scan: Scan, reading: ScanReading) -> Iterator[ScanFault]:
    is_whole = reading.done and reading.verdicts[-1] <= BAD_CODE
    at, end = scan.start, reading.data.offset(reading.ends[-1]) if is_whole else scan.end
    zeros = _ZEROS if zeros_are_flat(reading.coding) else _FEW_ZEROS
    for _ in range(_MOST_FAULTS):
        if (start := image.find(zeros, at, end)) < 0:
            return
        at = min(next(_NOT_ZERO.finditer(image, start)).start(), scan.end)
        mcu = reading.mcu_at(reading.data.position(start)) if reading.done else 0
        yield ScanFault(ZEROED, start, mcu, FaultKind.ZEROED, at)
