"""Packets in a TCP connection: interleaved by RTSP (RFC 2326), or after lengths (RFC 4571)."""

import dataclasses
import re
from collections.abc import Iterator
from typing import NamedTuple

from vld_jax.media.clock import wrapped

_MAX_CONNECTIONS = 256
_MAX_WAITING = 512  # Segments behind a gap. After more, the capture itself must have missed one.
_MAX_MESSAGE = 2**16
_SYN, _ACK = 2, 16
_RTSP = rb"\$[\0-\x3f]..[\x80-\xbfG]|RTSP/[12]\.0[ \r]|SIP/2\.0[ \r]"
_OPENING = re.compile(rb"(?s)" + _RTSP)
# Or RTP with a payload type of video, after a length that is not too long to wait for
_ANY_OPENING = re.compile(
    rb"(?s)" + _RTSP + rb"|([\0-\x23].[\x80\x90\xa0\xb0][\x21\xa1\x60-\x7f\xe0-\xff])"
)
# ICE sends STUN and DTLS in the same connection (RFC 7983).
_AFTER_A_LENGTH = re.compile(rb"(?s)\0\0|..[\0-\3\x14-\x3f\x80-\xbf]")
_MOST_BETWEEN = 16  # Frames, between two packets of one source


class Interleaved(NamedTuple):
    """A packet, or a message's body. Messages' headers, which hold the logins, go nowhere."""

    addresses: bytes
    ports: bytes
    data: bytes


@dataclasses.dataclass
class _Direction:
    expected: int
    waiting: dict[int, bytes] = dataclasses.field(default_factory=dict)
    buffer: bytes = b""
    is_in_step: bool = False
    has_lengths: bool = False  # The buffer begins with one.

    def add(self, sequence: int, data: bytes) -> Iterator[bytes]:
        position = self.expected + wrapped(sequence - self.expected, 32)
        self.waiting[position] = max(data, self.waiting.get(position, b""), key=len)
        return self.drain(2**63 if len(self.waiting) > _MAX_WAITING else self.expected)

    def drain(self, past: int) -> Iterator[bytes]:
        """Waits no longer for what is missing before `past`."""
        while self.waiting and (position := min(self.waiting)) <= max(past, self.expected):
            data = self.waiting.pop(position)
            if position > self.expected:
                self.expected, self.buffer = position, b""
                self.is_in_step = self.has_lengths = False
            new = data[self.expected - position :]
            self.buffer, self.expected = self.buffer + new, self.expected + len(new)
            yield from self._frames()

    def _frames(self) -> Iterator[bytes]:
        yield from self._after_lengths()
        while not self.has_lengths and (match := _ANY_OPENING.search(self.buffer)):
            self.is_in_step &= not match.start() and not match[1]
            data = self.buffer = self.buffer[match.start() :]
            if match[1]:
                if (has_lengths := _source_comes_again(data)) is None:
                    return
                self.has_lengths, self.buffer = has_lengths, data if has_lengths else data[1:]
                yield from self._after_lengths()
                continue
            if data[0] == ord("$"):
                start, end = 4, 4 + int.from_bytes(data[2:4])
            elif start := data.find(b"\r\n\r\n", 0, _MAX_MESSAGE) + 1:
                length = re.search(rb"(?i)\ncontent-length: *(\d{1,5})", data[:start])
                start, self.is_in_step = start + 3, True
                end = start + int(length[1] if length else 0)
            elif len(data) < _MAX_MESSAGE:
                return
            else:
                self.buffer = data[1:]
                continue
            if len(data) < (end if self.is_in_step else end + 9):
                return
            # Any data has a "$" now and then, so another frame must follow.
            self.is_in_step = self.is_in_step or bool(_OPENING.match(data, end))
            self.buffer = data[end if self.is_in_step else 1 :]
            if self.is_in_step and end > start:
                yield data[start:end]
        self.buffer = self.buffer if self.has_lengths else self.buffer[-8:]

    def _after_lengths(self) -> Iterator[bytes]:
        while self.has_lengths and len(data := self.buffer) > 2:
            self.has_lengths = bool(_AFTER_A_LENGTH.match(data))
            if not self.has_lengths or len(data) < (end := 2 + int.from_bytes(data[:2])):
                return
            self.buffer = data[end:]
            if end > 2:
                yield data[2:end]


def _source_comes_again(data: bytes) -> bool | None:
    """Whether lengths lead from this RTP packet to another of its SSRC. None if it is too soon."""
    at = 0
    for _ in range(_MOST_BETWEEN):
        if data[at] >= ord("$"):
            return False
        at += 2 + int.from_bytes(data[at : at + 2])
        if len(data) < at + 14:
            return None
        if not _AFTER_A_LENGTH.match(data, at):
            return False
        if data[at + 2] >> 6 == 2 and data[at + 10 : at + 14] == data[10:14] and at >= 14:
            return True
    return False


class Connections:
    def __init__(self) -> None:
        self._directions: dict[tuple[bytes, bytes], _Direction] = {}

    def read(self, addresses: bytes, segment: bytes) -> list[Interleaved]:
        if len(segment) < 20:
            return []
        key, half = (addresses, segment[:4]), len(addresses) // 2
        back = addresses[half:] + addresses[:half], segment[2:4] + segment[:2]
        sequence, data = int.from_bytes(segment[4:8]), segment[4 * (segment[12] >> 4) :]
        found: list[Interleaved] = []
        if segment[13] & _ACK and (other := self._directions.get(back)) and other.waiting:
            arrived = other.expected + wrapped(int.from_bytes(segment[8:12]) - other.expected, 32)
            found += (Interleaved(*back, each) for each in other.drain(arrived))
        if segment[13] & _SYN:
            self._directions.pop(key, None)
        elif data:
            own = self._directions.pop(key, _Direction(sequence))
            self._directions[key] = own  # The idlest comes first.
            found += (Interleaved(*key, each) for each in own.add(sequence, data))
            if len(self._directions) > _MAX_CONNECTIONS:
                del self._directions[next(iter(self._directions))]
        return found

    def finish(self) -> list[Interleaved]:
        directions = self._directions.items()
        return [Interleaved(*key, each) for key, own in directions for each in own.drain(2**63)]
