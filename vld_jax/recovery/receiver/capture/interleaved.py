"""What RTSP interleaves in its TCP connection (RFC 2326, 10.12), after reassembly."""

import dataclasses
import re
from collections.abc import Iterator
from typing import NamedTuple

from vld_jax.media.clock import wrapped

_MAX_CONNECTIONS = 256
_MAX_WAITING = 512  # Segments behind a gap. After more, the capture itself must have missed one.
_MAX_MESSAGE = 2**16
_SYN, _ACK = 2, 16
_OPENING = re.compile(rb"(?s)\$[\0-\x3f]..[\x80-\xbfG]|RTSP/[12]\.0[ \r]|SIP/2\.0[ \r]")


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

    def add(self, sequence: int, data: bytes) -> Iterator[bytes]:
        position = self.expected + wrapped(sequence - self.expected, 32)
        self.waiting[position] = max(data, self.waiting.get(position, b""), key=len)
        return self.drain(2**63 if len(self.waiting) > _MAX_WAITING else self.expected)

    def drain(self, past: int) -> Iterator[bytes]:
        """Waits no longer for what is missing before `past`."""
        while self.waiting and (position := min(self.waiting)) <= max(past, self.expected):
            data = self.waiting.pop(position)
            if position > self.expected:
                self.expected, self.buffer, self.is_in_step = position, b"", False
            new = data[self.expected - position :]
            self.buffer, self.expected = self.buffer + new, self.expected + len(new)
            yield from self._frames()

    def _frames(self) -> Iterator[bytes]:
        while match := _OPENING.search(self.buffer):
            self.is_in_step &= not match.start()
            data = self.buffer = self.buffer[match.start() :]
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
        self.buffer = self.buffer[-8:]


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
