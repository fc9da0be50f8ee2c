"""Markers, the segments that they open, and where a scan's data ends."""

import re
from typing import NamedTuple

BASELINE, EXTENDED, PROGRESSIVE = 0xC0, 0xC1, 0xC2
DHT, RST, EOI, SOS, DQT, DNL, DRI = 0xC4, 0xD0, 0xD9, 0xDA, 0xDB, 0xDC, 0xDD
APP0, APP1, APP2, APP14, COM = 0xE0, 0xE1, 0xE2, 0xEE, 0xFE
START, END = b"\xff\xd8", b"\xff\xd9"
UNREAD_FRAMES = {
    0xC3: "lossless",
    0xF7: "lossless",
    **dict.fromkeys((0xC5, 0xC6, 0xC7, 0xDE), "hierarchical"),
    **dict.fromkeys((0xC9, 0xCA, 0xCB, 0xCC, 0xCD, 0xCE, 0xCF), "arithmetic-coded"),
}

OPENS_A_HEADER = re.compile(rb"\xff[\xc0-\xc2\xc4\xda\xdb\xdd\xe0-\xef\xfe]")
_ANY_MARKER = re.compile(rb"\xff[^\0\xff]")
_NO_RESTART = re.compile(rb"\xff[^\0\xff\xd0-\xd7]")
_BETWEEN_SCANS = (DHT, SOS, DQT, DNL, DRI)
_CLEAN_BYTES = 2048  # Noise has a marker in every 256 bytes.
_MOST_SEGMENTS_FOLLOWED = 16


class Segment(NamedTuple):
    marker: int
    start: int
    end: int

    @property
    def body(self) -> int:
        return self.start + 4

    @property
    def is_metadata(self) -> bool:
        return APP0 <= self.marker < APP0 + 16 or self.marker == COM


def segment_at(data: bytes, start: int) -> Segment:
    marker = data[start + 1]
    has_length = not RST <= marker <= EOI and marker != 1
    length = int.from_bytes(data[start + 2 : start + 4].ljust(2, b"\xff")) if has_length else 0
    return Segment(marker, start, start + 2 + length)


def next_segment(data: bytes, at: int) -> Segment | None:
    """As decoders do, it skips whatever is no marker."""
    match = _ANY_MARKER.search(data, at)
    return segment_at(data, match.start()) if match else None


def first_marker(data: bytes, start: int, end: int) -> int | None:
    """Restart markers do not count."""
    match = _NO_RESTART.search(data, start, end)
    return match.start() if match else None


def end_of_scan(data: bytes, start: int, distrusts_end: bool = False) -> int:
    """Damage makes markers too, so only one that begins a run of segments ends the scan.

    With `distrusts_end`, an end marker is passed over if it lies in noise, or if data follows it.
    """
    last_stray = -_CLEAN_BYTES
    for match in _NO_RESTART.finditer(data, start):
        at = match.start()
        is_in_noise = distrusts_end and at - last_stray < _CLEAN_BYTES
        if data[at + 1] == EOI:
            is_last = not data[at + 2 : at + 2 + _CLEAN_BYTES].strip(b"\0\xff")
            if not distrusts_end or is_last or not (is_in_noise or _data_follows(data, at + 2)):
                return at
        elif _leads_on(data, at) and not is_in_noise:
            return at
        last_stray = at
    return len(data)


def _data_follows(data: bytes, at: int) -> bool:
    marker = _NO_RESTART.search(data, at, at + _CLEAN_BYTES)
    if not marker:
        return b"\xff\0" in data[at : at + _CLEAN_BYTES]
    return not data.startswith(START, marker.start()) and data.find(END, at) > 0 and (
        data[marker.start() + 1] == EOI
    )  # fmt: skip


def _leads_on(data: bytes, at: int) -> bool:
    """Whether segments lead from here to a scan or to the end."""
    for count in range(_MOST_SEGMENTS_FOLLOWED):
        while data[at : at + 2] == b"\xff\xff":
            at += 1
        if at + 2 > len(data) or data[at] != 0xFF:
            return False
        segment = segment_at(data, at)
        if segment.marker == EOI:
            return count > 0
        if segment.marker == SOS:
            components = int.from_bytes(data[segment.body : segment.body + 1])
            return segment.end - segment.start == 8 + 2 * components
        if not (segment.is_metadata or segment.marker in _BETWEEN_SCANS):
            return False
        at = segment.end
    return True
