"""Packets into runs, each of which carries whole NAL units, and runs into pictures."""

import heapq
from collections.abc import Iterable, Iterator

from vld_jax.bitstream.nal import MAX_NAL_BYTES
from vld_jax.errors import InputError
from vld_jax.receiver.capture.rtp import wrapped
from vld_jax.receiver.packets.packet import Packet
from vld_jax.receiver.pictures.carriers import PicturePackets, Run

MAX_PICTURE_BYTES = 2 * MAX_NAL_BYTES
_MAX_RUNS_A_PICTURE = 4096


def group_pictures(packets: Iterable[Packet], order_depth: int) -> Iterator[PicturePackets]:
    runs = packets_to_runs(packets)
    return runs_to_pictures(deinterleave(runs, order_depth) if order_depth else runs)


def packets_to_runs(packets: Iterable[Packet]) -> Iterator[Run]:
    run: Run | None = None
    for packet in packets:
        contents = packet.contents() or packet.codec.rtp.unreadable
        if run and not (run.closes or contents.opens or packet.lost_before) and contents.pieces:
            run.packets.append(packet)
            run.closes = contents.closes
        else:
            yield from [run] if run else []
            run = Run([packet], contents, contents.closes)
        run.size += sum(map(len, contents.pieces))
        if run.size > MAX_NAL_BYTES:
            raise InputError(f"a NAL unit is over the limit of {MAX_NAL_BYTES:,} bytes")
    yield from [run] if run else []


def deinterleave(runs: Iterable[Run], depth: int) -> Iterator[Run]:
    """Sorts by decoding order number, which is at most `depth` out of step."""
    queue: list[tuple[int, int, Run]] = []
    number: int | None = None
    for arrival, run in enumerate(runs):
        if number is None:
            number = run.first.order or 0
        elif run.first.order is not None:
            number += wrapped(run.first.order - number, 16)
        heapq.heappush(queue, (number, arrival, run))
        while len(queue) > depth:
            yield heapq.heappop(queue)[2]
    yield from (run for _, _, run in sorted(queue))


def runs_to_pictures(runs: Iterable[Run]) -> Iterator[PicturePackets]:
    picture, size = PicturePackets([], False), 0
    latest: Run | None = None  # The latest run with picture data
    for run in runs:
        gap = run.packets[0].lost_before > 0
        ended = bool(picture.runs) and picture.runs[-1].packets[-1].current.rtp.marker
        if len(picture.runs) >= _MAX_RUNS_A_PICTURE or (latest and _is_new(run, latest, ended)):
            picture.may_lack_slices |= gap and not ended
            yield picture
            picture, size, latest = PicturePackets([], False), 0, None
        picture.runs.append(run)
        picture.may_lack_slices |= gap
        latest = run if run.has_picture_data else latest
        if (size := size + run.size) > MAX_PICTURE_BYTES:
            raise InputError(f"a picture is over the limit of {MAX_PICTURE_BYTES:,} bytes")
    if picture.runs:
        picture.may_lack_slices |= not picture.runs[-1].packets[-1].current.rtp.marker
        yield picture


def _is_new(run: Run, latest: Run, after_marker: bool) -> bool:
    """Some senders give every picture the same timestamp, and some set no marker."""
    if run.timestamp != latest.timestamp:
        return True
    if not run.first.opens:
        return False
    nal = run.first.pieces[0]
    if run.codec.starts_picture(nal):
        return after_marker or run.packets[0].certain
    return after_marker and run.codec.precedes_picture(nal)
