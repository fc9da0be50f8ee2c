"""MPEG-TS files, with packets of 188, 192 (M2TS) or 204 bytes."""

import dataclasses
import itertools
import re
from collections.abc import Iterator

import numpy as np

from vld_jax.media.clock import CLOCK_RATE
from vld_jax.media.containers.elementary import Splitter
from vld_jax.media.containers.faults import Fault, FaultKind, cut_off
from vld_jax.media.containers.parts import Part, Track, Unread
from vld_jax.media.containers.ts_syntax import (
    PACKET_BYTES,
    SYNC,
    PesReader,
    Tables,
    ts_header,
)
from vld_jax.media.containers.view import FileView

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
        self.headers = ts_header(*self.rows[:, 1:6].astype(int).T)

    def payload(self, index: int) -> bytes:
        return self.rows[index, self.headers.payload[index] :].tobytes()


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
        yield cut_off(view.size)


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
        for offset in packets.offsets[packets.headers.is_flagged].tolist():
            reason = "the receiver that recorded this packet flagged it as damaged"
            yield Fault(offset, reason, kind=FaultKind.FLAGGED_PACKET)
        _read_tables(packets, tables)
        usable = packets.headers.has_payload & ~packets.headers.is_flagged
        for pid, video in tables.video.items():
            if not (mine := (packets.headers.pid == pid) & usable).any():
                continue
            if isinstance(video, str):
                yield Unread(f"it holds {video}, which vld does not read")
                continue
            if pid not in streams:
                name = f"PID {pid}, " if len(tables.video) > 1 else ""
                streams[pid] = _Stream(Splitter(Track((pid,), video), name))
            yield from streams[pid].read(packets, np.flatnonzero(mine))
    for stream in streams.values():
        yield from stream.splitter.finish()


def _read_tables(packets: _Packets, tables: Tables) -> None:
    headers, done = packets.headers, set[int]()
    while pids := tables.pids - done:
        for index in np.flatnonzero(np.isin(headers.pid, [*pids]) & headers.has_payload).tolist():
            tables.feed(int(headers.pid[index]), headers.starts[index], packets.payload(index))
        done |= pids


@dataclasses.dataclass
class _Stream:
    splitter: Splitter
    counter: int | None = None
    first_ticks: int | None = None
    is_readable: bool = False  # A recording may begin in the middle of a picture.
    pes: PesReader = dataclasses.field(default_factory=PesReader)

    def read(self, packets: _Packets, mine: np.ndarray) -> Iterator[Part]:
        headers = packets.headers
        counters = headers.counter[mine]
        steps = np.diff(counters, prepend=counters[0] - 1 if self.counter is None else self.counter)
        self.counter = int(counters[-1])
        # A packet may be sent twice. Files that were joined count anew, between two pictures.
        is_alike = (packets.rows[mine] == packets.rows[np.roll(mine, 1)])[:, 12:].all(axis=1)
        repeats = (steps == 0) & is_alike
        repeats[0] = steps[0] == 0 and not headers.starts[mine[0]]
        gaps = (steps % 16 != 1) & ~headers.restarts[mine] & ~headers.starts[mine]
        mine, gaps = mine[~repeats], gaps[~repeats]
        turns = np.diff(headers.is_scrambled[mine], prepend=False)
        cuts = np.flatnonzero(gaps | turns | headers.starts[mine]).tolist()
        for low, high in itertools.pairwise(sorted({0, *cuts, len(mine)})):
            if gaps[low]:
                self.splitter.note_loss()
                offset, kind = int(packets.offsets[mine[low]]), FaultKind.LOST_PACKETS
                yield Fault(offset, "packets are missing before this one", kind=kind)
            yield from self._read_run(packets, mine[low:high])

    def _read_run(self, packets: _Packets, run: np.ndarray) -> Iterator[Part]:
        starts = packets.headers.starts[run[0]]
        header = self.pes.start(packets.payload(run[0])) if starts else None
        if packets.headers.is_scrambled[run[0]] or (header and header.is_scrambled):
            self.is_readable = False
            self.splitter.note_loss()
            yield Unread("its video is encrypted")
        elif header:
            self.is_readable = True
            if header.ticks is not None:
                self.first_ticks = header.ticks if self.first_ticks is None else self.first_ticks
                ticks = (header.ticks - self.first_ticks + 2**30) % 2**33 - 2**30
                self.splitter.note_time(ticks / CLOCK_RATE)
        elif starts:
            yield Fault(int(packets.offsets[run[0]]), "a picture's packet header is broken")
            self.splitter.note_loss()
        if self.is_readable:
            payloads = packets.headers.payload[run]
            sizes = PACKET_BYTES - payloads
            data = packets.rows[run][np.arange(PACKET_BYTES) >= payloads[:, None]]
            skipped = self.pes.skip(len(data))
            positions = sizes.cumsum() - sizes - skipped
            offsets = packets.offsets[run] + payloads - np.minimum(positions, 0)
            kept = positions + sizes > np.maximum(positions, 0)
            pieces = zip(positions[kept].clip(0).tolist(), offsets[kept].tolist(), strict=True)
            yield from self.splitter.feed(data[skipped:].tobytes(), list(pieces))
