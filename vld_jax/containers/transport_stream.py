"""MPEG-TS files, with packets of 188, 192 (M2TS) or 204 bytes."""

import dataclasses
import itertools
import re
from collections.abc import Iterator

import numpy as np

from vld_jax.containers.elementary import Splitter
from vld_jax.containers.parts import CUT_OFF, Fault, Part, Track, Unread
from vld_jax.containers.ts_tables import (
    NULL_PID,
    PACKET_BYTES,
    SYNC,
    TICKS_A_SECOND,
    Tables,
    parse_pes_header,
)
from vld_jax.containers.view import FileView

_STRIDES = (188, 192, 204)
_PACKETS_AT_ONCE = 4096
_TABLES_WITHIN = 2**24  # Bytes


def find_packets(data: bytes, strides: tuple[int, ...] = _STRIDES) -> tuple[int, int] | None:
    """The first offset from which sync bytes recur, and their distance."""
    found = []
    for stride in strides:
        again = max(min(len(data) // stride - 1, 7), 2)
        if match := re.search(b"(?s)G(?:.{%d}G(?!GG)){%d}" % (stride - 1, again), data):
            found.append((match.start(), stride))
    return min(found, default=None)


@dataclasses.dataclass
class _Packets:
    """Some packets as rows, and a column for each field of their headers."""

    rows: np.ndarray
    offsets: np.ndarray

    def __post_init__(self) -> None:
        second, third, fourth, length, flags = self.rows[:, 1:6].astype(int).T
        self.flagged, self.starts = second >= 0x80, second & 0x40 > 0
        self.pids, self.scrambled, self.counters = (
            second << 8 & NULL_PID | third,
            fourth >> 6,
            fourth & 15,
        )
        has_field = fourth & 0x20 > 0
        self.restarts = has_field & (length > 0) & (flags >= 0x80)
        self.has_payload = fourth & 0x10 > 0
        self.payloads = np.minimum(4 + has_field * (1 + length), PACKET_BYTES)

    def payload(self, index: int) -> bytes:
        return self.rows[index, self.payloads[index] :].tobytes()


def _packets(view: FileView, first: int, stride: int) -> Iterator[_Packets | Fault]:
    at = first
    while at + PACKET_BYTES <= view.size:
        data = view.read(at, _PACKETS_AT_ONCE * stride) + bytes(stride - PACKET_BYTES)
        rows = np.frombuffer(data, np.uint8, len(data) // stride * stride).reshape(-1, stride)
        count = int(np.append(rows[:, 0] != SYNC, True).argmax())
        yield _Packets(rows[:count, :PACKET_BYTES], at + stride * np.arange(count))
        at += count * stride
        if count < len(rows):
            yield Fault(at, "the stream's packets are broken here")
            at = _next_packet(view, at + 1, stride)
    if at < view.size:
        yield Fault(view.size, CUT_OFF)


def _next_packet(view: FileView, start: int, stride: int) -> int:
    for at in range(start, view.size, 2**14):
        if found := find_packets(view.read(at, 2**14 + 8 * stride), (stride,)):
            return at + found[0]
    return view.size


def read_transport_stream(view: FileView, first: int, stride: int) -> Iterator[Part]:
    if first >= stride:
        yield Fault(0, "the stream's packets are broken here")
    tables, streams = Tables(), {}
    # Video may come before the tables that name it.
    early = _packets(view, first, stride)
    for packets in itertools.islice(early, _TABLES_WITHIN // stride // _PACKETS_AT_ONCE):
        if isinstance(packets, _Packets) and not tables.video:
            _read_tables(packets, tables)
    for packets in _packets(view, first, stride):
        if isinstance(packets, Fault):
            yield packets
            continue
        for offset in packets.offsets[packets.flagged].tolist():
            yield Fault(offset, "the receiver that recorded this packet flagged it as damaged")
        _read_tables(packets, tables)
        for pid, video in tables.video.items():
            if not (mine := (packets.pids == pid) & packets.has_payload & ~packets.flagged).any():
                continue
            if isinstance(video, str):
                yield Unread(f"it holds {video}, which vld does not read")
                continue
            if pid not in streams:
                name = f"PID {pid}, " * (len(tables.video) > 1)
                streams[pid] = _Stream(Splitter(Track((pid,), video), name))
            yield from streams[pid].read(packets, np.flatnonzero(mine))
    for stream in streams.values():
        yield from stream.splitter.finish()


def _read_tables(packets: _Packets, tables: Tables) -> None:
    done: set[int] = set()
    while pids := tables.pids - done:
        for index in np.flatnonzero(np.isin(packets.pids, [*pids]) & packets.has_payload).tolist():
            tables.feed(int(packets.pids[index]), packets.starts[index], packets.payload(index))
        done |= pids


@dataclasses.dataclass
class _Stream:
    splitter: Splitter
    counter: int | None = None
    first_ticks: int | None = None
    is_readable: bool = False  # A recording may begin in the middle of a picture.
    header_left: int = 0

    def read(self, packets: _Packets, mine: np.ndarray) -> Iterator[Part]:
        counters = packets.counters[mine]
        steps = np.diff(counters, prepend=counters[0] - 1 if self.counter is None else self.counter)
        self.counter = int(counters[-1])
        # A packet may be sent twice. Files that were joined count anew, between two pictures.
        repeats = (steps == 0) & (packets.rows[mine] == packets.rows[np.roll(mine, 1)])[:, 12:].all(
            1
        )
        repeats[0] = steps[0] == 0 and not packets.starts[mine[0]]
        gaps = (steps % 16 != 1) & ~packets.restarts[mine] & ~packets.starts[mine]
        mine, gaps = mine[~repeats], gaps[~repeats]
        turns = np.diff(packets.scrambled[mine], prepend=0) != 0
        cuts = np.flatnonzero(gaps | turns | packets.starts[mine]).tolist()
        for low, high in itertools.pairwise(sorted({0, *cuts, len(mine)})):
            if gaps[low]:
                self.splitter.note_loss()
                yield Fault(int(packets.offsets[mine[low]]), "packets are missing before this one")
            yield from self._read_run(packets, mine[low:high])

    def _read_run(self, packets: _Packets, run: np.ndarray) -> Iterator[Part]:
        header = parse_pes_header(packets.payload(run[0])) if packets.starts[run[0]] else None
        if packets.scrambled[run[0]] or (header and header.is_scrambled):
            self.is_readable = False
            self.splitter.note_loss()
            yield Unread("its video is encrypted")
        elif header:
            self.is_readable, self.header_left = True, header.size
            if header.ticks is not None:
                self.first_ticks = header.ticks if self.first_ticks is None else self.first_ticks
                ticks = (header.ticks - self.first_ticks + 2**30) % 2**33 - 2**30
                self.splitter.note_time(ticks / TICKS_A_SECOND)
        elif packets.starts[run[0]]:
            yield Fault(int(packets.offsets[run[0]]), "a picture's packet header is broken")
            self.splitter.note_loss()
        if self.is_readable:
            sizes = PACKET_BYTES - packets.payloads[run]
            data = packets.rows[run][np.arange(PACKET_BYTES) >= packets.payloads[run, None]]
            skipped = min(self.header_left, len(data))
            positions, self.header_left = (
                sizes.cumsum() - sizes - skipped,
                self.header_left - skipped,
            )
            offsets = packets.offsets[run] + packets.payloads[run] - np.minimum(positions, 0)
            kept = positions + sizes > np.maximum(positions, 0)
            pieces = zip(positions[kept].clip(0).tolist(), offsets[kept].tolist(), strict=True)
            yield from self.splitter.feed(data[skipped:].tobytes(), list(pieces))
