"""What a transport stream's tables and headers say (H.222.0, 2.4.3.6 and 2.4.4)."""

import zlib
from typing import Any, NamedTuple

from vld_jax.media.bitstream.codec import Codec
from vld_jax.media.codecs import CODECS

PACKET_BYTES, SYNC, NULL_PID = 188, 0x47, 0x1FFF

_OTHER_VIDEO = {
    0x01: "MPEG-1 video", 0x02: "MPEG-2 video", 0x10: "MPEG-4 part 2 video",
    0x1F: "a layer of scalable H.264", 0x20: "a second view of H.264", 0x21: "JPEG 2000",
    0x25: "a temporal layer of HEVC", 0x28: "a further layer of HEVC", 0x32: "JPEG XS",
    0x33: "H.266", 0x42: "AVS", 0xD1: "Dirac", 0xD2: "AVS2", 0xD4: "AVS3", 0xDB: "encrypted H.264",
    0xEA: "VC-1",
}  # fmt: skip
_SOUND = {
    0x03: "MPEG-1 audio", 0x04: "MPEG-2 audio", 0x0F: "AAC", 0x11: "AAC", 0x80: "PCM", 0x81: "AC-3",
    0x82: "DTS", 0x83: "TrueHD", 0x84: "E-AC-3", 0x85: "DTS", 0x87: "E-AC-3",
}  # fmt: skip
_BITS_REVERSED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def section_crc(data: bytes) -> int:
    """Zlib's polynomial, taken from the other end. Over a whole section it is zero."""
    reflected = zlib.crc32(data.translate(_BITS_REVERSED)) ^ 0xFFFFFFFF
    return int.from_bytes(reflected.to_bytes(4, "little").translate(_BITS_REVERSED))


class Tables:
    """Follows the program tables. `video` has, by PID, a codec or the name of another."""

    def __init__(self) -> None:
        self.pids = {0}
        self.video: dict[int, Codec | str] = {}
        self.latest: dict[int, Codec | str] = {}  # A broadcast may change a stream's codec.
        self.sound: dict[int, str] = {}
        self.listed: set[int] = set()  # The PIDs of all streams
        self._sections: dict[int, bytes] = {}

    def feed(self, pid: int, starts: bool, payload: bytes) -> None:
        if starts and payload:
            self._add(pid, payload[1 : 1 + payload[0]])
            self._sections[pid], payload = b"", payload[1 + payload[0] :]
        self._add(pid, payload)

    def _add(self, pid: int, data: bytes) -> None:
        if pid not in self._sections:
            return
        section = self._sections[pid] = self._sections[pid] + data
        if len(section) >= (size := 3 + (int.from_bytes(section[1:3]) & 0xFFF)):
            del self._sections[pid]
            if size >= 12 and not section_crc(section[:size]):
                self._read(section[0], section[8 : size - 4])

    def _read(self, table: int, body: bytes) -> None:
        if table == 0:
            programs = (body[at : at + 4] for at in range(0, len(body), 4))
            self.pids |= {int.from_bytes(each[2:]) & NULL_PID for each in programs if any(each[:2])}
        at = 4 + (int.from_bytes(body[2:4]) & 0xFFF)
        while table == 2 and at + 5 <= len(body):
            pid = int.from_bytes(body[at + 1 : at + 3]) & NULL_PID
            self.listed.add(pid)
            if video := video_of_type(body[at]):
                self.video.setdefault(pid, video)
                self.latest[pid] = video
            elif body[at] in _SOUND:
                self.sound[pid] = _SOUND[body[at]]
            at += 5 + (int.from_bytes(body[at + 3 : at + 5]) & 0xFFF)


def video_of_type(stream_type: int) -> Codec | str | None:
    """A codec, or the name of a video that we do not read."""
    codec = next((each for each in CODECS if each.storage.stream_type == stream_type), None)
    return codec or _OTHER_VIDEO.get(stream_type)


class TsHeader(NamedTuple):
    """Of one packet. Or of many, and then each field is an array."""

    pid: Any
    starts: Any  # A PES packet or a section
    counter: Any
    payload: Any  # Where it begins. It is the packet's end if there is none.
    is_scrambled: Any
    is_flagged: Any  # As damaged, by a receiver
    has_payload: Any = True
    restarts: Any = False  # The counter may jump here.


def ts_header(second: Any, third: Any, fourth: Any, length: Any, flags: Any) -> TsHeader:
    """From the five bytes after the sync byte. It has no branch, so they may be arrays too."""
    has_field, has_payload = fourth >> 5 & 1, fourth >> 4 & 1
    start = 4 + has_field * (1 + length)
    payload = PACKET_BYTES - has_payload * (start < PACKET_BYTES) * (PACKET_BYTES - start)
    pid, starts, counter = second << 8 & NULL_PID | third, second & 0x40 > 0, fourth & 15
    restarts = (has_field * length > 0) & (flags >= 0x80)
    return TsHeader(
        pid, starts, counter, payload, fourth >= 0x40, second >= 0x80, has_payload > 0, restarts
    )


def parse_ts(packet: bytes) -> TsHeader:
    return ts_header(*packet[1:6])


class PesHeader(NamedTuple):
    size: int
    ticks: int | None  # When its picture is shown
    is_scrambled: bool


def parse_pes_header(payload: bytes) -> PesHeader | None:
    if len(payload) < 9 or payload[:3] != b"\0\0\1" or payload[6] >> 6 != 2:
        return None
    ticks = _ticks(payload[9:14]) if payload[7] & 0x80 else None
    return PesHeader(9 + payload[8], ticks, payload[6] & 0x30 != 0)


def decoding_ticks(payload: bytes) -> int | None:
    """When the picture of a PES packet is decoded. Unlike when it is shown, this only rises."""
    if len(payload) < 14 or not payload[7] & 0x80:
        return None
    return _ticks(payload[14:19] if payload[7] & 0x40 else payload[9:14])


def _ticks(field: bytes) -> int:
    stamp = int.from_bytes(field)
    return stamp >> 3 & 7 << 30 | stamp >> 2 & 0x7FFF << 15 | stamp >> 1 & 0x7FFF


class PesReader:
    """Tells a stream's own bytes from the PES headers between them, which may span packets."""

    def __init__(self) -> None:
        self._head: bytes | None = None  # Of a header that has not ended yet
        self.ticks: int | None = None  # From the latest header that had a time

    def skip(self, payload: bytes, starts: bool) -> int:
        """How many bytes at the beginning of a packet's payload are header."""
        if (before := b"" if starts else self._head) is None:
            return 0
        head = before + payload
        header = parse_pes_header(head)
        is_open = header.size > len(head) if header else len(head) < 9
        self._head = head if is_open else None
        if header and not is_open and header.ticks is not None:
            self.ticks = header.ticks
        return len(payload) if is_open else header.size - len(before) if header else 0
