"""Packets into runs, each of which carries whole NAL units, and runs into pictures."""

import heapq
from collections.abc import Iterable, Iterator

from vld_jax.media.bitstream.nal import MAX_NAL_BYTES
from vld_jax.media.clock import wrapped
from vld_jax.recovery.receiver.packets.packet import Packet, Tick
from vld_jax.recovery.receiver.pictures.boundaries import Boundaries
from vld_jax.recovery.receiver.pictures.carriers import PicturePackets, Run
from vld_jax.recovery.receiver.pictures.start_codes import cut_at_start_codes, has_start_codes
from vld_jax.support.errors import InputError

MAX_PICTURE_BYTES = 2 * MAX_NAL_BYTES
_MAX_RUNS_A_PICTURE = 4096
_WAIT, _WAIT_FOR_MARKER = 0.4, 0.7  # Of the latency, for more of a picture


def group_pictures(packets: Iterable[Packet | Tick], order_depth: int) -> Iterator[PicturePackets]:
    runs = packets_to_runs(packets)
    return runs_to_pictures(_cut(deinterleave(runs, order_depth) if order_depth else runs))


def packets_to_runs(packets: Iterable[Packet | Tick]) -> Iterator[Run | Tick]:
    run: Run | None = None
    for packet in packets:
        if isinstance(packet, Tick):
            if run and packet.has_waited(run.packets[-1], _WAIT_FOR_MARKER):
                yield run
                run = None
            yield from [] if run else [packet]
            continue
        contents = packet.contents() or packet.codec.rtp.unreadable
        if run and not (contents.opens or packet.lost_before) and contents.pieces:
            run.packets.append(packet)
            run.closes = contents.closes
        else:
            yield from [run] if run else []
            run = Run([packet], contents, contents.closes)
        run.size += sum(map(len, contents.pieces))
        if run.size > MAX_NAL_BYTES:
            raise InputError(f"a NAL unit is over the limit of {MAX_NAL_BYTES:,} bytes")
        if run.closes:
            yield run
            run = None
    yield from [run] if run else []


def _cut(runs: Iterable[Run | Tick]) -> Iterator[Run | Tick]:
    """A start code in a damaged packet may be the damage, unless the sender has that habit."""
    is_habit = False
    for run in runs:
        if isinstance(run, Run) and not run.packets[0].excerpt and has_start_codes(run):
            is_habit |= not run.damaged or not run.has_picture_data
            if is_habit:
                yield from packets_to_runs(cut_at_start_codes(run))
                continue
        yield run


def deinterleave(runs: Iterable[Run | Tick], depth: int) -> Iterator[Run | Tick]:
    """Sorts by decoding order number, which is at most `depth` out of step."""
    queue: list[tuple[int, int, Run]] = []
    number: int | None = None
    for arrival, run in enumerate(runs):
        if isinstance(run, Tick):
            continue
        if number is None:
            number = run.first.order or 0
        elif run.first.order is not None:
            number += wrapped(run.first.order - number, 16)
        heapq.heappush(queue, (number, arrival, run))
        while len(queue) > depth:
            yield heapq.heappop(queue)[2]
    yield from (run for _, _, run in sorted(queue))


def runs_to_pictures(runs: Iterable[Run | Tick]) -> Iterator[PicturePackets]:
    gatherer: _Gatherer | None = None
    for run in runs:
        if isinstance(run, Run):
            gatherer = gatherer or _Gatherer(
                Boundaries(run.syntax, has_markers=not run.packets[0].excerpt)
            )
            yield from gatherer.add(run)
        elif gatherer and gatherer.is_due(run):
            yield gatherer.take(is_open=True)
    if gatherer and (gatherer.runs or gatherer.leading):
        gatherer.runs += gatherer.leading
        yield gatherer.take(is_open=True)


class _Gatherer:
    def __init__(self, boundaries: Boundaries) -> None:
        self._boundaries = boundaries
        self.runs: list[Run] = []
        self.leading: list[Run] = []  # These may also stand between two slices of one picture.
        self._slices: list[Run] = []
        self._size = 0

    def add(self, run: Run) -> Iterator[PicturePackets]:
        is_full = len(self.runs) + len(self.leading) >= _MAX_RUNS_A_PICTURE
        if run.has_picture_data or is_full:
            gap = any(each.packets[0].lost_before for each in (*self.leading, run))
            if is_full and not self._slices:
                self.runs, self.leading = self.runs + self.leading, []
            if is_full or (self._slices and self._boundaries.is_new(run, self._slices, gap)):
                yield self.take(is_open=gap or not run.packets[0].certain)
            self.runs, self.leading = [*self.runs, *self.leading, run], []
            self._slices.append(run)
        elif self.leading or not self._slices or _leads(run, self._slices[-1]):
            self.leading.append(run)
        else:
            self.runs.append(run)
        if not run.has_picture_data or len(run.first.pieces) > 1:
            self._boundaries.note_sets(run)
        self._size += run.size
        if self._size > MAX_PICTURE_BYTES:
            raise InputError(f"a picture is over the limit of {MAX_PICTURE_BYTES:,} bytes")

    def is_due(self, tick: Tick) -> bool:
        if not self._slices:
            return False
        last = self.runs[-1]
        if self._boundaries.expects_marker():
            wait = 0 if self._boundaries.is_marked_end(last) else _WAIT_FOR_MARKER
            return tick.has_waited(last.packets[-1], wait)
        return tick.has_waited(last.packets[-1], _WAIT)

    def take(self, is_open: bool) -> PicturePackets:
        """`is_open` if more of it may have been sent."""
        runs, self.runs, self._slices, self._size = self.runs, [], [], 0
        has_gap = any(run.packets[0].lost_before for run in runs)
        return PicturePackets(
            runs, has_gap or (is_open and not self._boundaries.is_marked_end(runs[-1]))
        )


def _leads(run: Run, latest: Run) -> bool:
    """Whether it belongs with the slice that follows."""
    return run.timestamp != latest.timestamp or run.syntax.precedes_picture(run.first.header)
