"""The frames of a pcap or pcapng file.

The usual libraries stop at the first bad length, or trust it. These readers find the next record.
"""

import contextlib
import dataclasses
import re
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from vld_jax.media.captures.window import Window, unzipping
from vld_jax.media.pictures import require_file
from vld_jax.media.video.ffmpeg_input import frame_rate
from vld_jax.media.video.images import photo_brand
from vld_jax.support.errors import InputError

PIPE = Path("-")
MAX_FRAME_BYTES = 2**18
_MAX_BLOCK_BYTES = 2**24

# By magic number, as written on a big-endian host: the size of a record's header.
_PCAP_KINDS = {b"\xa1\xb2\xc3\xd4": 16, b"\xa1\xb2\x3c\x4d": 16, b"\xa1\xb2\xcd\x34": 24}
_SECTION = b"\n\r\r\n"
_BYTE_ORDERS = {b"\x1a\x2b\x3c\x4d": ">", b"\x4d\x3c\x2b\x1a": "<"}
_INTERFACE, _OLD_PACKET, _SIMPLE_PACKET, _PACKET = 1, 2, 3, 6
_RESOLUTION_OPTION, _FCS_LENGTH_OPTION = 9, 13

# The header of a whole frame has the same length twice.
_RECORD_START = {
    "<": re.compile(rb"(?s).{8}(?!\0\0)(..[\0-\3]\0)\1"),
    ">": re.compile(rb"(?s).{8}(?!..\0\0)(\0[\0-\3]..)\1"),
}
_BLOCK_START = {
    "<": re.compile(rb"[\1-\3\6]\0\0\0|\n\r\r\n"),
    ">": re.compile(rb"\0\0\0[\1-\3\6]|\n\r\r\n"),
}


@dataclasses.dataclass(unsafe_hash=True, slots=True)  # Frozen ones are slow to make.
class Frame:
    number: int  # From 1, as Wireshark counts
    link_type: int
    data: bytes
    interface: int = 0
    has_fcs: bool = False  # As far as the file's own header says
    shortened: bool = False  # By the capture's snapshot length
    time: float = 0.0  # In seconds
    offset: int = 0  # Of `data` in the file, once that is unzipped


class _Interface(NamedTuple):
    link_type: int = 1
    has_fcs: bool = False
    tick: float = 1e-6


def starts_capture(head: bytes) -> bool:
    """For the beginning of a file, plain or gzipped."""
    with contextlib.suppress(zlib.error):
        head = zlib.decompressobj(zlib.MAX_WBITS + 16).decompress(head, 4)
    return _is_magic(head[:4])


def _is_magic(magic: bytes) -> bool:
    return magic == _SECTION or magic in _PCAP_KINDS or magic[::-1] in _PCAP_KINDS


class CaptureReader:
    """Iterate once. Afterwards `faults` says what was wrong with the file."""

    def __init__(self, path: Path) -> None:
        if path != PIPE:
            require_file(path)
        self._path = path
        self._count = 0
        self._garbled_offset, self._garbled_places = 0, 0
        self._cut_off = False

    @property
    def faults(self) -> list[str]:
        garbled = (
            f"garbled in {self._garbled_places} place(s), first near byte "
            f"{self._garbled_offset:,}; the frames around them were read"
        )
        cut_off = f"cut off after frame {self._count:,}; everything before that was read"
        found = (garbled, self._garbled_places), (cut_off, self._cut_off)
        return [fault for fault, is_there in found if is_there]

    def __iter__(self) -> Iterator[Frame]:
        with open(
            0 if self._path == PIPE else self._path, "rb", closefd=self._path != PIPE
        ) as plain:
            window = unzipping(plain)
            magic = window.peek(4)
            if magic == _SECTION:
                yield from self._pcapng(window)
            elif magic in _PCAP_KINDS or magic[::-1] in _PCAP_KINDS:
                yield from self._pcap(window, ">" if magic in _PCAP_KINDS else "<")
            else:
                raise InputError(f"{self._path}: not a pcap or pcapng file{self._advice()}")
            self._cut_off |= window.broken

    def _advice(self) -> str:
        is_video = self._path != PIPE and (photo_brand(self._path) or frame_rate(self._path, 0))
        return "; for a stored video or photo, use `vld check` or `vld repair`" if is_video else ""

    def _pcap(self, window: Window, order: str) -> Iterator[Frame]:
        head = window.peek(24)
        if len(head) < 24:
            raise InputError(f"{self._path}: cut off inside the file's header")
        size = _PCAP_KINDS.get(head[:4]) or _PCAP_KINDS[head[3::-1]]
        (link,) = struct.unpack(order + "I", head[20:])
        has_fcs = link >> 26 & 1 == 1 and link >> 28 == 2
        tick, fields = 1e-9 if 0x4D in head[:4] else 1e-6, struct.Struct(order + "4I")
        window.skip(24)

        def lengths(ahead: int) -> tuple[int, int, float] | None:
            """And the time."""
            if len(header := window.peek(16, ahead)) == 16:
                seconds, ticks, kept, full = fields.unpack(header)
                # Some programs add a header to each frame, and leave its original length as it was.
                if 0 < kept <= MAX_FRAME_BYTES >= full and (kept <= full or ticks * tick < 1):
                    return kept, full, seconds + ticks * tick
            return None

        def frame(data: bytes, full: int, time: float, offset: int) -> Frame:
            self._count += 1
            is_short = len(data) < full
            return Frame(self._count, link & 0xFFFF, data, 0, has_fcs, is_short, time, offset)

        while window.peek(1):
            data, start = window.at_hand(), 0
            for seconds, ticks, kept, full in _plain_records(data, size, fields):
                at, start = start + size, start + size + kept
                yield frame(data[at:start], full, seconds + ticks * tick, window.offset + at)
            window.skip(start)
            offset, (kept, full, time) = window.offset, lengths(0) or (0, 0, 0)
            if kept and len(data := window.peek(kept, size)) == kept:
                yield frame(data, full, time, offset + size)
                if lengths(size + kept) or len(window.peek(16, size + kept)) < 16:
                    window.skip(size + kept)
                    continue
            window.skip(1)  # The length just read may be the wrong one.
            while window.seek_pattern(_RECORD_START[order], 16):
                end = size + (lengths(0) or (0, 0))[0]
                if lengths(end) or len(window.peek(17, end - 1)) in range(1, 17):
                    break
                window.skip(1)
            self._note_damage(window, offset)

    def _pcapng(self, window: Window) -> Iterator[Frame]:
        order = "<"
        interfaces: list[_Interface] = []

        def block() -> bytes | None:
            nonlocal order
            if len(head := window.peek(12)) < 12:
                return None
            own_order = _BYTE_ORDERS.get(head[8:], order) if head[:4] == _SECTION else order
            (size,) = struct.unpack(own_order + "I", head[4:8])
            if size % 4 or not 12 <= size <= _MAX_BLOCK_BYTES:
                return None
            if window.peek(4, size - 4) != head[4:8]:
                return None
            order = own_order
            return window.peek(size)

        while window.peek(1):
            if (data := block()) is None:
                offset = window.offset
                window.skip(1)
                while window.seek_pattern(_BLOCK_START[order], 4) and block() is None:
                    window.skip(1)
                self._note_damage(window, offset)
                continue
            window.skip(len(data))
            (kind,), body = struct.unpack(order + "I", data[:4]), data[8:-4]
            if data[:4] == _SECTION:
                interfaces = []
            elif kind == _INTERFACE and len(body) >= 8:
                interfaces.append(_interface(body, order))
            elif packet := _packet(kind, body, order):
                index, frame, full, ticks, start = packet
                index = index if index < len(interfaces) else 0
                link, has_fcs, tick = interfaces[index] if interfaces else _Interface()
                self._count += 1
                place = ticks * tick, window.offset - len(data) + 8 + start
                yield Frame(self._count, link, frame, index, has_fcs, len(frame) < full, *place)

    def _note_damage(self, window: Window, offset: int) -> None:
        if window.peek(1):
            self._garbled_offset = self._garbled_offset or offset
            self._garbled_places += 1
        else:
            self._cut_off = True


def _plain_records(data: bytes, size: int, fields: struct.Struct) -> list[tuple[int, ...]]:
    """The headers of the first records that are followed by a sound one. This is only for speed."""
    headers, start = [], 0
    while start + size <= len(data):
        header = _, _, kept, full = fields.unpack_from(data, start)
        if not 0 < kept <= full <= MAX_FRAME_BYTES:
            break
        headers.append(header)
        start += size + kept
    return headers[:-1]


def _interface(body: bytes, order: str) -> _Interface:
    position, has_fcs, tick = 8, False, 1e-6
    while position + 4 < len(body):
        (code, size), value = struct.unpack_from(order + "HH", body, position), body[position + 4]
        has_fcs |= code == _FCS_LENGTH_OPTION and value in (4, 32)  # Bytes or bits
        if code == _RESOLUTION_OPTION:
            tick = 2.0 ** (128 - value) if value >= 128 else 10.0**-value
        position += 4 + size + -size % 4
    return _Interface(struct.unpack_from(order + "H", body)[0], has_fcs, tick)


def _packet(kind: int, body: bytes, order: str) -> tuple[int, bytes, int, int, int] | None:
    """The interface, the frame, its full length, its time, and where it starts in `body`."""
    if kind == _SIMPLE_PACKET and len(body) >= 4:
        (full,) = struct.unpack_from(order + "I", body)
        return 0, body[4 : 4 + min(full, MAX_FRAME_BYTES)], full, 0, 4
    if kind in (_PACKET, _OLD_PACKET) and len(body) >= 20:
        layout = "5I" if kind == _PACKET else "H2x4I"
        index, high, low, kept, full = struct.unpack_from(order + layout, body)
        return index, body[20 : 20 + min(kept, MAX_FRAME_BYTES)], full, high << 32 | low, 20
    return None
