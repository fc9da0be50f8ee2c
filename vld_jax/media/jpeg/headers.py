"""One JPEG image's segments, read into its frame and its scans."""

import dataclasses
import re
import struct
from typing import NamedTuple

import numpy as np

from vld_jax.media.containers.faults import CUT_OFF, Broken, Fault, FaultKind, Note
from vld_jax.media.jpeg import markers
from vld_jax.media.jpeg.huffman import HuffmanTable
from vld_jax.media.jpeg.markers import Segment
from vld_jax.media.jpeg.standard_tables import HUFFMAN, ZIGZAG

MAX_PIXELS, MAX_SCANS, MAX_SEGMENTS = 2**28, 100, 10_000
STRAY_BYTES = "stray bytes"
_LINE_COUNT = re.compile(rb"\xff\xdc\x00\x04(..)(?:\xff|\Z)", re.DOTALL)  # A DNL segment
_MOST_BLOCKS_IN_MCU = 16  # The standard allows 10, but FFmpeg's 4:4:4 has 12.


class Component(NamedTuple):
    identifier: int
    across: int  # Blocks in an MCU
    down: int
    table: int  # The number of its quantisation table


class Frame(NamedTuple):
    height: int
    width: int
    components: tuple[Component, ...]
    segment: Segment

    @property
    def is_progressive(self) -> bool:
        return self.segment.marker == markers.PROGRESSIVE


class QuantisationTable(NamedTuple):
    content: bytes  # In zigzag order, one or two bytes each
    offset: int

    @property
    def in_zigzag(self) -> np.ndarray:
        return np.frombuffer(self.content, f">u{len(self.content) // 64}").astype(int)

    @property
    def by_rows(self) -> np.ndarray:
        return self.in_zigzag[np.argsort(ZIGZAG)]


class Scan(NamedTuple):
    components: tuple[int, ...]  # Indices into the frame's
    dc_tables: tuple[HuffmanTable, ...]  # One for each component, or none
    ac_tables: tuple[HuffmanTable, ...]
    first: int  # Its band of coefficients, in zigzag order
    last: int
    is_refinement: bool
    low_bit: int
    restart_interval: int  # In MCUs, or 0
    header: Segment
    end: int

    @property
    def start(self) -> int:
        return self.header.end


@dataclasses.dataclass
class Headers:
    """As much as could be read. Offsets count from the image's first byte."""

    frame: Frame | None = None
    scans: list[Scan] = dataclasses.field(default_factory=list)
    segments: list[Segment] = dataclasses.field(default_factory=list)
    quantisation: dict[int, QuantisationTable] = dataclasses.field(default_factory=dict)  # By index
    defined_tables: dict[int, QuantisationTable] = dataclasses.field(default_factory=dict)
    notes: list[Note] = dataclasses.field(default_factory=list)
    fault: Fault | None = None
    unread: str | None = None  # Why we do not read it
    end: int | None = None  # After its end marker


class _Unread(Exception):
    pass


def read_headers(data: bytes, distrusts_end: bool = False) -> Headers:
    reader = _Reader(data, distrusts_end)
    try:
        reader.read()
    except Broken as fault:
        reader.found.fault = fault.as_fault()
    except _Unread as why:
        reader.found.unread = str(why)
    return reader.found


def _broken(offset: int, reason: str) -> Broken:
    return Broken(offset, reason, FaultKind.JPEG_HEADER)


class _Reader:
    def __init__(self, data: bytes, distrusts_end: bool) -> None:
        self._data, self._distrusts_end, self.found = data, distrusts_end, Headers()
        self._huffman = {key: HuffmanTable(each, None) for key, each in HUFFMAN.items()}
        self._restart_interval = 0
        self._low_bits = np.full((4, 64), -1)  # Of each coefficient, in its latest scan

    def read(self) -> None:
        data, found, at = self._data, self.found, 2
        if not data.startswith(markers.START):
            raise _broken(0, "it does not begin with a start marker")
        while (segment := markers.next_segment(data, at)) and segment.end <= len(data):
            if len(found.segments) == MAX_SEGMENTS:
                raise _Unread(f"it has over {MAX_SEGMENTS:,} segments")
            if data[at : segment.start].strip(b"\xff"):
                found.notes.append(Note(at, f"{STRAY_BYTES} lie between two segments"))
            found.segments.append(segment)
            if segment.marker == markers.EOI:
                found.end = segment.end
                break
            at = self._read_segment(segment)
        if not self._is_complete:
            if found.end:
                raise _broken(found.end - 2, "it ends before all of its picture has come")
            raise Broken(len(data), CUT_OFF, FaultKind.CUT_OFF)

    @property
    def _is_complete(self) -> bool:
        """A progressive file may leave out detail, but only if it has a proper end."""
        if not (frame := self.found.frame):
            return False
        low_bits = self._low_bits[: len(frame.components)]
        return bool((low_bits[:, 0] >= 0).all() if self.found.end else (low_bits == 0).all())

    def _read_segment(self, segment: Segment) -> int:
        """Returns where the next one may begin."""
        marker, body = segment.marker, self._data[segment.body : segment.end]
        if marker in markers.UNREAD_FRAMES and not self.found.frame and _fits(marker, body):
            raise _Unread(f"it is {markers.UNREAD_FRAMES[marker]} JPEG, which vld does not read")
        if marker in (markers.BASELINE, markers.EXTENDED, markers.PROGRESSIVE):
            self._read_frame(segment, body)
        elif marker == markers.DQT:
            self._read_quantisation(segment, body)
        elif marker == markers.DHT:
            self._read_huffman(segment, body)
        elif marker == markers.DRI and len(body) == 2:
            self._restart_interval = int.from_bytes(body)
        elif marker == markers.SOS:
            self.found.scans.append(self._read_scan(segment, body))
            return self.found.scans[-1].end
        elif marker == markers.DNL:
            self._read_height(segment)
        elif not (segment.is_metadata or marker & 0xF8 == markers.RST):
            raise _broken(segment.start, f"the marker FF{marker:02X} does not belong here")
        return segment.end

    def _read_frame(self, segment: Segment, body: bytes) -> None:
        if self.found.frame or not _fits(segment.marker, body):
            raise _broken(segment.start, "the frame header is broken")
        depth, height, width = struct.unpack_from(">BHH", body)
        rows = struct.iter_unpack("3B", body[6:])
        components = [
            Component(name, sampling >> 4, sampling & 15, q) for name, sampling, q in rows
        ]
        if depth == 12 and segment.marker != markers.BASELINE:
            raise _Unread("it is 12-bit JPEG, which vld does not read")
        if len(components) > 4:
            raise _Unread("it has more than four components")
        if not height or height * width > MAX_PIXELS:
            height = _height_in(_LINE_COUNT.search(self._data, segment.end)) or height
        is_sampled = all(1 <= e.across <= 4 and 1 <= e.down <= 4 for e in components)
        if depth != 8 or not (height and width and is_sampled):
            raise _broken(segment.start, "the frame header has an impossible value")
        if height * width > MAX_PIXELS:
            raise _Unread(f"it has over {MAX_PIXELS:,} pixels")
        if len(components) == 1:  # Its sampling is relative to nothing.
            components = [components[0]._replace(across=1, down=1)]
        if sum(each.across * each.down for each in components) > _MOST_BLOCKS_IN_MCU:
            raise _broken(segment.start, "the frame header has an impossible value")
        self.found.frame = Frame(height, width, tuple(components), segment)

    def _read_height(self, segment: Segment) -> None:
        """A sheet feeder knows the height only after the first scan, and claims more before."""
        frame, height = self.found.frame, _height_in(_LINE_COUNT.match(self._data, segment.start))
        if frame and len(self.found.scans) == 1 and 0 < height < frame.height:
            self.found.frame = frame._replace(height=height)

    def _read_quantisation(self, segment: Segment, body: bytes) -> None:
        at = 0
        while body[at:].strip(b"\0\xff"):
            (is_wide, number), start = divmod(body[at], 16), at + 1
            at = start + 64 * (1 + is_wide)
            if is_wide > 1 or number > 3 or at > len(body):
                raise _broken(segment.start, "a quantisation table is broken")
            table = QuantisationTable(body[start:at], segment.body + start)
            self.found.defined_tables[number] = table

    def _read_huffman(self, segment: Segment, body: bytes) -> None:
        at = 0
        while body[at:].strip(b"\0\xff"):
            key, start = body[at], at + 1
            at = start + 16 + sum(body[start : start + 16])
            table = HuffmanTable(body[start:at], segment.body + start)
            is_whole = at <= len(body) and len(table.symbols) <= 256
            if key & ~0x13 or not (is_whole and table.has_room_for_its_codes):
                raise _broken(segment.start, "a Huffman table is broken")
            self._huffman[key] = table

    def _read_scan(self, segment: Segment, body: bytes) -> Scan:
        if not (frame := self.found.frame):
            raise _broken(segment.start, "a scan comes before any frame header")
        if not body or not 0 < body[0] <= 4 or len(body) != 4 + 2 * body[0]:
            raise _broken(segment.start, "a scan's header is broken")
        if len(self.found.scans) == MAX_SCANS:
            raise _Unread(f"it has over {MAX_SCANS} scans")
        components, choices = self._components(segment, body[1:-3:2]), body[2:-3:2]
        first, last, high, low = body[-3], body[-2], *divmod(body[-1], 16)
        if not frame.is_progressive:
            if (first, last, high, low) != (0, 63, 0, 0):  # Samsung's panoramas have zeros here.
                self.found.notes.append(Note(segment.end - 3, "a scan's header names a wrong band"))
            first, last, high, low = 0, 63, 0, 0
        elif not (
            first <= last < 64 and low < 14 and (len(components) == 1 if first else not last)
        ):
            raise _broken(segment.start, "a scan's header names an impossible band")
        self._enter(segment, components, slice(first, last + 1), high, low)
        try:
            dc = tuple(self._huffman[each >> 4] for each in choices if not first and not high)
            ac = tuple(self._huffman[0x10 | each & 15] for each in choices if last)
        except KeyError:
            raise _broken(segment.start, "a scan names a Huffman table that is missing") from None
        end = markers.end_of_scan(self._data, segment.end, self._distrusts_end)
        band = first, last, high > 0, low
        return Scan(components, dc, ac, *band, self._restart_interval, segment, end)

    def _components(self, segment: Segment, names: bytes) -> tuple[int, ...]:
        """Some encoders give all components one name, so each is taken only once."""
        assert self.found.frame
        indices: list[int] = []
        for name in names:
            free = (
                each for each in enumerate(self.found.frame.components) if each[0] not in indices
            )
            if not (found := next((each for each in free if each[1].identifier == name), None)):
                raise _broken(segment.start, "a scan names a component that the frame lacks")
            if not (table := self.found.defined_tables.get(found[1].table)):
                raise _broken(segment.start, "a quantisation table is missing")
            self.found.quantisation.setdefault(found[0], table)
            indices.append(found[0])
        return tuple(indices)

    def _enter(
        self, segment: Segment, components: tuple[int, ...], band: slice, high: int, low: int
    ) -> None:
        """A refinement adds one bit to what the scans before it have given."""
        before = self._low_bits[list(components)]
        follows = (before[:, band] == (high or -1)).all() and (not high or high == low + 1)
        if not follows or (band.start and (before[:, 0] < 0).any()):
            raise _broken(segment.start, "a scan does not follow from those before it")
        self._low_bits[list(components), band] = low


def _height_in(line_count: re.Match[bytes] | None) -> int:
    return int.from_bytes(line_count[1]) if line_count else 0


def _fits(marker: int, body: bytes) -> bool:
    """Whether the body has the form of a frame header, or of an arithmetic coder's settings."""
    if marker == 0xCC:
        return 0 < len(body) <= 16
    return len(body) > 6 and len(body) == 6 + 3 * body[5]
