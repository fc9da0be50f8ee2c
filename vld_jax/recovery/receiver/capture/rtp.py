"""RTP packets (RFC 3550)."""

import dataclasses
import struct

from vld_jax.media.clock import wrapped

RTP_HEADER = 12
_MOST_MERGED = 128  # Packets, as in Linux
_RTCP_TYPES = range(192, 224)
_REPORT_WORDS = {200: 6, 201: 1}  # Of a sender's and a receiver's report, before their blocks
_FIXED_FIELDS = struct.Struct("!BBHII")


@dataclasses.dataclass(unsafe_hash=True, slots=True)  # Frozen ones are slow to make.
class Rtp:
    sequence: int
    timestamp: int
    marker: bool
    payload: bytes
    payload_type: int = 96
    ssrc: int = 0
    header_size: int = RTP_HEADER
    padded: bool = False
    raw: bytes = dataclasses.field(default=b"", compare=False, repr=False)  # As parity covers it

    def to_bytes(self) -> bytes:
        kind = self.marker << 7 | self.payload_type
        fields = 0x80, kind, self.sequence % 2**16, self.timestamp % 2**32, self.ssrc
        return _FIXED_FIELDS.pack(*fields) + self.payload


def parse_rtp(data: bytes) -> Rtp | None:
    if len(data) < RTP_HEADER or data[0] >> 6 != 2 or (data[1] in _RTCP_TYPES and _is_rtcp(data)):
        return None
    flags, kind, sequence, timestamp, ssrc = _FIXED_FIELDS.unpack_from(data)
    start = RTP_HEADER + 4 * (flags & 15)
    if flags & 0x10:
        start += 4 + 4 * int.from_bytes(data[start + 2 : start + 4])
    end = len(data) - (data[-1] if flags & 0x20 else 0)
    if start > end:
        return None
    payload, padded = data[start:end], bool(flags & 0x20)
    return Rtp(sequence, timestamp, kind >= 0x80, payload, kind & 0x7F, ssrc, start, padded, data)


def merged_size(data: bytes) -> int | None:
    """The size of each packet but the last, if GSO or GRO has joined several into this datagram."""
    at, source = RTP_HEADER + 8, data[8:RTP_HEADER]
    for _ in range(_MOST_MERGED if len(data) >= 2 * RTP_HEADER else 0):
        if (at := data.find(source, at + 1)) < 0:
            return None
        size = at - 8
        step = wrapped(int.from_bytes(data[size + 2 : size + 4]) - int.from_bytes(data[2:4]), 16)
        if 0 < abs(step) <= _MOST_MERGED and all(each >> 6 == 2 for each in data[::size]):
            return None if data[1] in _RTCP_TYPES and _is_rtcp(data) else size
    return None


def _is_rtcp(data: bytes) -> bool:
    """With the marker, payload types 64 to 95 look like RTCP's types. Its lengths add up."""
    words, at = int.from_bytes(data[2:4]), 0
    if data[1] in _REPORT_WORDS and words == _REPORT_WORDS[data[1]] + 6 * (data[0] & 31):
        return True  # The rest may be encrypted.
    while at + 4 <= len(data) and data[at] >> 6 == 2 and data[at + 1] in _RTCP_TYPES:
        at += 4 + 4 * int.from_bytes(data[at + 2 : at + 4])
    return len(data) - at in (0, 8, 14, 20)  # SRTCP adds an index and a tag.
