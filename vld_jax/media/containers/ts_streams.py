"""One stream of an MPEG-TS file: whether packets are missing, and the pictures in its payload."""

import collections
import dataclasses
import itertools
from collections.abc import Iterator

import numpy as np

from vld_jax.media.clock import CLOCK_RATE
from vld_jax.media.containers.elementary import Splitter
from vld_jax.media.containers.faults import Fault, FaultKind, FlippedBit, Note, flip_between
from vld_jax.media.containers.parts import Oddity, Part, Piece, Unread
from vld_jax.media.containers.ts_packets import Packets
from vld_jax.media.containers.ts_syntax import PACKET_BYTES, decoding_ticks, parse_pes_header

LOST = "packets are missing before this one"
_BROKEN_HEADER = "a picture's packet header is broken"
_LONGEST_HEADER = 9 + 255
_VIDEO_STREAM_IDS = (*range(0xE0, 0xF0), 0xBD, 0xFD)
_LONGEST_LOSS = 60 * CLOCK_RATE  # A longer jump of the time is a new recording.


class Continuity:
    """Follows a stream's continuity counter."""

    def __init__(self) -> None:
        self._last: np.ndarray | None = None

    def follow(self, packets: Packets, mine: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The packets that are no repeats, and for each whether the counter jumps before it."""
        rows, counters = packets.rows[mine], packets.headers.counter[mine]
        before = counters[0] - 1 if self._last is None else self._last[3] & 15
        steps = np.diff(counters, prepend=before)
        earlier = np.concatenate([rows[:1] if self._last is None else self._last[None], rows[:-1]])
        is_new = (steps != 0) | (rows != earlier)[:, 12:].any(axis=1)  # A packet may be sent twice.
        self._last = rows[-1].copy()
        return mine[is_new], ((steps % 16 != 1) & ~packets.headers.restarts[mine])[is_new]


@dataclasses.dataclass
class _Pes:
    """The PES packet that is being read. Its header may span packets."""

    offset: int
    follows_jump: bool  # Of the counter
    head: bytes = b""
    seen: int = 0  # Bytes
    header_size: int | None = None
    size: int | None = None  # Video need not state it.
    length_offset: int = 0
    is_overrun: bool = False  # Data goes on past its size.


class VideoStream:
    def __init__(self, splitter: Splitter) -> None:
        self.splitter, self._continuity = splitter, Continuity()
        self._pes: _Pes | None = None  # A recording may begin in the middle of a picture.
        self._states_sizes = False
        self._first_ticks: int | None = None
        self._decoded_at: int | None = None
        self._steps: collections.deque[int] = collections.deque(maxlen=8)

    def read(self, packets: Packets, mine: np.ndarray) -> Iterator[Part]:
        headers = packets.headers
        mine, jumps = self._continuity.follow(packets, mine)
        is_scrambled = headers.is_scrambled[mine]
        turns = np.diff(is_scrambled, prepend=False)
        cuts = np.flatnonzero(jumps | turns | headers.starts[mine]).tolist()
        for low, high in itertools.pairwise(sorted({0, *cuts, len(mine)})):
            offset = int(packets.offsets[mine[low]])
            if headers.starts[mine[low]]:
                yield from self._end_pes(is_whole=not jumps[low])
                self._pes = _Pes(offset, bool(jumps[low]))
            elif jumps[low]:
                self.splitter.note_loss()
                yield Fault(offset, LOST, kind=FaultKind.LOST_PACKETS)
            if not is_scrambled[low]:
                yield from self._read_run(packets, mine[low:high])
            elif is_scrambled.sum() == 1 < len(mine):
                yield from self._give_up(Fault(offset, "one packet alone is marked as encrypted"))
            else:
                yield from self._give_up(Unread("its video is encrypted"))

    def _end_pes(self, is_whole: bool) -> Iterator[Part]:
        """Players cut a PES packet at its stated size. That overflows for large pictures."""
        if not (pes := self._pes) or not is_whole:
            return
        if pes.header_size is None or pes.seen < pes.header_size:
            yield Fault(pes.offset, _BROKEN_HEADER)
        elif pes.is_overrun and pes.seen < 2**16:
            meant = pes.seen - 6 if self._states_sizes else 0
            if flip := flip_between(pes.length_offset, pes.head[4:6], meant.to_bytes(2)):
                yield FlippedBit(Fault(pes.offset, _BROKEN_HEADER), (flip,))
            else:
                yield Note(pes.offset, "a picture is longer than its packet header says")
        else:
            self._states_sizes = bool(pes.size)

    def _give_up(self, why: Fault | Unread) -> Iterator[Part]:
        """On the rest of the PES packet."""
        self._pes = None
        self.splitter.note_loss()
        yield why

    def _read_run(self, packets: Packets, run: np.ndarray) -> Iterator[Part]:
        """Of packets that belong to one PES packet, with none missing between them."""
        if not (pes := self._pes):
            return
        payloads = packets.headers.payload[run]
        data = packets.rows[run][np.arange(PACKET_BYTES) >= payloads[:, None]].tobytes()
        seen, pes.seen = pes.seen, pes.seen + len(data)
        if pes.header_size is None:
            pes.head += data[:_LONGEST_HEADER]
            pes.length_offset = pes.length_offset or int(packets.offsets[run[0]] + payloads[0]) + 4
            if len(pes.head) < 9 or len(pes.head) < 9 + pes.head[8]:
                return
            yield from self._read_header(pes)
        if pes.header_size is None:
            return
        start, end = max(pes.header_size - seen, 0), len(data)
        if pes.size and (stated := max(pes.size - seen, 0)) < end:
            # Some muxers fill the last packet with 0xFF.
            pes.is_overrun |= end - stated >= PACKET_BYTES or bool(data[stated:].strip(b"\xff"))
            end = end if pes.is_overrun else stated
        if start < end:
            pieces = _pieces(packets.offsets[run] + payloads, PACKET_BYTES - payloads, start)
            yield from self.splitter.feed(data[start:end], pieces)

    def _read_header(self, pes: _Pes) -> Iterator[Part]:
        header = parse_pes_header(pes.head)
        stuffing = _stuffing(pes.head)
        if not header or pes.head[3] not in _VIDEO_STREAM_IDS or b"\0\0\1" in stuffing:
            yield from self._give_up(Fault(pes.offset, _BROKEN_HEADER))
            return
        if stuffing.strip(b"\xff"):
            yield Oddity()
        if header.is_scrambled:
            yield from self._give_up(Unread("its video is encrypted"))
            return
        length = int.from_bytes(pes.head[4:6])
        pes.header_size, pes.size = header.size, length and 6 + length
        yield from self._follow_time(pes)
        if header.ticks is not None:
            self._first_ticks = header.ticks if self._first_ticks is None else self._first_ticks
            self.splitter.note_time(_difference(header.ticks, self._first_ticks) / CLOCK_RATE)

    def _follow_time(self, pes: _Pes) -> Iterator[Part]:
        """Files that were joined count anew. After a loss, the time has moved on as well."""
        before, now = self._decoded_at, decoding_ticks(pes.head)
        self._decoded_at = before if now is None else now
        step = 0 if now is None or before is None else _difference(now, before)
        if (
            pes.follows_jump
            and 1.5 * max(self._steps, default=CLOCK_RATE // 24) < step < _LONGEST_LOSS
        ):
            yield Fault(pes.offset, LOST, kind=FaultKind.LOST_PACKETS)
        elif pes.follows_jump:
            yield Note(pes.offset, "the packets' count starts anew, as where files were joined")
        elif step > 0:
            self._steps.append(step)


def _stuffing(head: bytes) -> bytes:
    """Of a PES header. One with rare fields counts as having none."""
    times = (0, 0, 5, 10)[head[7] >> 6]
    return b"" if head[7] & 0x3F else head[9 + times : 9 + head[8]]


def _difference(ticks: int, earlier: int) -> int:
    return (ticks - earlier + 2**30) % 2**33 - 2**30


def _pieces(offsets: np.ndarray, sizes: np.ndarray, skipped: int) -> list[Piece]:
    positions = sizes.cumsum() - sizes - skipped
    kept = positions + sizes > np.maximum(positions, 0)
    offsets = offsets - np.minimum(positions, 0)
    return list(zip(positions[kept].clip(0).tolist(), offsets[kept].tolist(), strict=True))
