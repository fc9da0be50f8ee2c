"""What senders add against loss: RED (RFC 2198), ULPFEC (RFC 5109) and SMPTE 2022-1."""

import dataclasses
import struct
from typing import NamedTuple

from vld_jax.recovery.receiver.capture.rtp import RTP_HEADER, Rtp

_FIELDS = struct.Struct("!2sIH")  # The first two bytes, the timestamp and the length


class Block(NamedTuple):
    """An earlier packet's payload, which RED sends again."""

    payload_type: int
    timestamp: int
    payload: bytes


def unpack_red(rtp: Rtp) -> tuple[Rtp, list[Block]] | None:
    """The packet as it was before RED, and the earlier blocks, the oldest first."""
    payload, at = rtp.payload, 0
    while at < len(payload) and payload[at] & 0x80:
        at += 4
    start, blocks = at + 1, []
    for header in (int.from_bytes(payload[each : each + 4]) for each in range(0, at, 4)):
        size, timestamp = header & 0x3FF, (rtp.timestamp - (header >> 10 & 0x3FFF)) % 2**32
        blocks.append(Block(header >> 24 & 0x7F, timestamp, payload[start : start + size]))
        start += size
    if start > len(payload):
        return None
    kind, head = payload[at], rtp.raw[: rtp.header_size]
    raw = head[:1] + bytes([rtp.marker << 7 | kind]) + head[2:] + rtp.raw[rtp.header_size + start :]
    changes = {"payload": payload[start:], "header_size": rtp.header_size + start, "raw": raw}
    return dataclasses.replace(rtp, payload_type=kind, **changes), blocks  # type: ignore[arg-type]


def as_number(raw: bytes) -> int:
    """What parity covers of a packet. The first byte is the lowest, so none needs padding."""
    body = raw[RTP_HEADER:]
    return int.from_bytes(
        bytes([raw[0] & 0x3F]) + raw[1:2] + raw[4:8] + len(body).to_bytes(2) + body, "little"
    )


def payload_bit(rtp: Rtp, flip: int) -> int:
    """Where a bit of the payload lies in `as_number`."""
    padding = rtp.raw[-1] if rtp.padded else 0
    byte = _FIELDS.size + len(rtp.raw) - padding - len(rtp.payload) - RTP_HEADER + flip // 8
    return 8 * byte + 7 - flip % 8


@dataclasses.dataclass(frozen=True, eq=False)
class Parity:
    """The sum, bit by bit, of some packets."""

    sequences: tuple[int, ...]
    total: int  # Of their `as_number`
    size: int  # It covers this many bytes after each one's fixed header.

    def packet(self, number: int, sequence: int, ssrc: int) -> bytes | None:
        """From its `as_number`. None if it is too long to be covered, or has bits past its end."""
        data = (number % (1 << 8 * (_FIELDS.size + self.size))).to_bytes(
            _FIELDS.size + self.size, "little"
        )
        first, timestamp, length = _FIELDS.unpack_from(data)
        body = data[_FIELDS.size :]
        if length > len(body) or any(body[length:]):
            return None
        return (
            struct.pack("!2BH2I", 0x80 | first[0], first[1], sequence, timestamp, ssrc)
            + body[:length]
        )


def parse_row_or_column(raw: bytes) -> Parity | None:
    """SMPTE 2022-1. The flags and the marker of its own RTP header are parity too."""
    if len(raw) < RTP_HEADER + 17 or raw[0] >> 6 != 2:
        return None
    base, length, kind, mask, timestamp, flags, offset, count = struct.unpack_from(
        "!2HB3sI3B", raw, RTP_HEADER
    )
    is_row = flags == 0x40 and offset == 1
    if not (kind & 0x80 and offset and count and (is_row or not flags)) or any(mask):
        return None
    body, first = raw[RTP_HEADER + 16 :], bytes([raw[0] & 0x3F, raw[1] & 0x80 | kind & 0x7F])
    sequences = tuple((base + offset * index) % 2**16 for index in range(count))
    return Parity(
        sequences,
        int.from_bytes(_FIELDS.pack(first, timestamp, length) + body, "little"),
        len(body),
    )


def parse_ulpfec(payload: bytes) -> Parity | None:
    """With one level, as all known senders have."""
    if len(payload) < 15 or payload[0] & 0x80:
        return None
    first, base, timestamp, length, size = struct.unpack_from("!2sHI2H", payload)
    bits = 48 if payload[0] & 0x40 else 16
    mask, body = int.from_bytes(payload[12 : 12 + bits // 8]), payload[12 + bits // 8 :]
    if size != len(body) or not mask:
        return None
    sequences = tuple((base + at) % 2**16 for at in range(bits) if mask >> bits - 1 - at & 1)
    fields = _FIELDS.pack(bytes([first[0] & 0x3F, first[1]]), timestamp, length)
    return Parity(sequences, int.from_bytes(fields + body, "little"), size)


def is_parity(rtp: Rtp) -> bool:
    return bool(parse_row_or_column(rtp.raw) or parse_ulpfec(rtp.payload))
