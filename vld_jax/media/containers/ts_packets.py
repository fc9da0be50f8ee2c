"""The packets of an MPEG-TS file, many at a time. They have 188, 192 (M2TS) or 204 bytes."""

import dataclasses
import re
from collections.abc import Iterator

import numpy as np

from vld_jax.media.containers.faults import Fault, FlippedBit, Note, cut_off, flip_between
from vld_jax.media.containers.parts import Extents
from vld_jax.media.containers.ts_syntax import PACKET_BYTES, SYNC, parse_ts, ts_header
from vld_jax.media.containers.view import FileView

BROKEN_PACKETS = "the stream's packets are broken here"
_STRIDES = (188, 192, 204)
_PES_HEADER_BYTES = 9  # Up to the length of the rest


def find_packets(data: bytes, strides: tuple[int, ...] = _STRIDES) -> tuple[int, int] | None:
    """The first offset from which sync bytes recur, and their distance."""
    found = []
    for stride in strides:
        again = max(min(len(data) // stride - 1, 7), 2)
        pattern = re.compile(b"(?s)G(?:.{%d}G(?!GG)){%d}" % (stride - 1, again))
        # In M2TS, a byte of the time before each packet may stay at the sync byte's value.
        if match := (stride == 192 and pattern.match(data, 4)) or pattern.search(data):
            found.append((match.start(), stride))
    return min(found, default=None)


@dataclasses.dataclass
class Packets:
    """Some packets as rows, and a column for each field of their headers."""

    rows: np.ndarray
    offsets: np.ndarray

    def __post_init__(self) -> None:
        self.headers = ts_header(*self.rows[:, 1:6].astype(int).T)

    def payload(self, index: int) -> bytes:
        return self.rows[index, self.headers.payload[index] :].tobytes()


def read_packets(
    view: FileView, first: int, stride: int
) -> Iterator[Packets | Fault | FlippedBit | Note]:
    at = first
    while at + PACKET_BYTES <= view.size:
        data, unreadable = view.read_around_faults(at, view.packets_at_once * stride)
        data += bytes(stride - PACKET_BYTES)
        rows = np.frombuffer(data, np.uint8, len(data) // stride * stride).reshape(-1, stride)
        count = int(np.append(rows[:, 0] != SYNC, True).argmax())
        if count:
            yield Packets(rows[:count, :PACKET_BYTES], at + stride * np.arange(count))
        at += count * stride
        if count < len(rows):
            following = _next_packet(view, at + 1, stride)
            yield unreadable[0] if unreadable else _broken_packets(view, at, stride)
            at = following
    if at < view.size:
        yield cut_off(view.size)


def _broken_packets(view: FileView, at: int, stride: int) -> Fault | FlippedBit:
    fault = Fault(at, BROKEN_PACKETS)
    flip = flip_between(at, view.read(at, 1), bytes([SYNC]))
    is_alone = view.read(at + stride, 1) in (bytes([SYNC]), b"")
    return FlippedBit(fault, (flip,)) if flip and is_alone else fault


def _next_packet(view: FileView, start: int, stride: int) -> int:
    for at in range(start, view.size, 2**14):
        data, _ = view.read_around_faults(at, 2**14 + 8 * stride)
        if found := find_packets(data, (stride,)):
            return at + found[0]
    return view.size


def packet_headers(view: FileView, first: int, stride: int, around: int, reach: int) -> Extents:
    """Those of the packets within `reach` bytes of an offset, and of their PES packets."""
    own = around - (around - first) % stride
    starts = range(own - reach // stride * stride, min(own + reach, view.size - 8), stride)
    extents = []
    for start in sorted((each for each in starts if each >= 0), key=lambda at: abs(at - own)):
        head, _ = view.read_around_faults(start, 6)
        extents.append((start + 1, 5 if head[3] & 0x20 else 3))
        if (header := parse_ts(head)).starts:
            extents.append((start + header.payload, _PES_HEADER_BYTES))
    return extents
