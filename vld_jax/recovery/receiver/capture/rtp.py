"""RTP packets (RFC 3550)."""

import dataclasses
import struct

RTP_HEADER = 12
_RTCP_TYPES = range(64, 96)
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

    def to_bytes(self) -> bytes:
        kind = self.marker << 7 | self.payload_type
        fields = 0x80, kind, self.sequence % 2**16, self.timestamp % 2**32, self.ssrc
        return _FIXED_FIELDS.pack(*fields) + self.payload


def parse_rtp(data: bytes) -> Rtp | None:
    if len(data) < RTP_HEADER or data[0] >> 6 != 2 or data[1] & 0x7F in _RTCP_TYPES:
        return None
    flags, kind, sequence, timestamp, ssrc = _FIXED_FIELDS.unpack_from(data)
    start = RTP_HEADER + 4 * (flags & 15)
    if flags & 0x10:
        start += 4 + 4 * int.from_bytes(data[start + 2 : start + 4])
    end = len(data) - (data[-1] if flags & 0x20 else 0)
    if start > end:
        return None
    payload, padded = data[start:end], bool(flags & 0x20)
    return Rtp(sequence, timestamp, kind >= 0x80, payload, kind & 0x7F, ssrc, start, padded)
