"""Writing the received stream into MP4, without decoding it."""

import collections
import dataclasses
import heapq
import itertools
from collections.abc import Iterable, Iterator
from fractions import Fraction
from pathlib import Path

import av

from vld_jax.bitstream.codec import Codec
from vld_jax.codecs import DEFAULT_CODEC
from vld_jax.containers.annex_b import join_nals
from vld_jax.errors import InputError
from vld_jax.receiver.capture.rtp import CLOCK_RATE
from vld_jax.streams.sent_sets import SentSets
from vld_jax.streams.units import Unit, with_display_ranks

_LOOKAHEAD = 64  # Pictures


def write_mp4(path: Path, units: Iterable[Unit], step: int, codec: Codec = DEFAULT_CODEC) -> None:
    samples = _timed(_samples(units, codec), step, codec)
    if not (first := next(samples, None)):
        raise InputError("the flow has no picture with parameter sets, which MP4 needs; see --sdp")
    sets = codec.parameter_sets(first[0].nals)
    _, _, height, width = next(iter(sets.sequence.values())).window
    with path.open("wb") as file, av.open(file, "w", format="mp4") as container:
        stream = container.add_mux_stream(codec.name, width=width, height=height)
        stream.time_base = Fraction(1, CLOCK_RATE)
        for unit, decoding_time, display_time in itertools.chain([first], samples):
            packet = av.Packet(join_nals(unit.nals))
            packet.stream, packet.time_base = stream, Fraction(1, CLOCK_RATE)
            packet.dts, packet.pts, packet.duration = decoding_time, display_time, step
            packet.is_keyframe = any(map(codec.is_random_access, unit.nals))
            try:
                container.mux(packet)
            except av.FFmpegError as error:
                raise InputError(f"MP4 cannot hold this stream ({error.strerror})") from None


def _samples(units: Iterable[Unit], codec: Codec) -> Iterator[Unit]:
    """From the first picture that can start a stream. Each has a slice."""
    sets, started = SentSets((), codec), False
    carried: list[bytes] = []
    for unit in units:
        nals = [*(carried if started else sets.nals()), *unit.nals]
        if not started:
            sets.update(unit.nals)
            known = codec.parameter_sets(sets.nals())
            started = bool(known.sequence and known.picture) and any(map(codec.is_slice, nals))
        if started and any(map(codec.is_slice, nals)):
            yield dataclasses.replace(unit, nals=nals)
        carried = [] if any(map(codec.is_slice, nals)) else SentSets(nals, codec).nals()


def _timed(units: Iterable[Unit], step: int, codec: Codec) -> Iterator[tuple[Unit, int, int]]:
    """Deals the RTP times out in the order of display, as some senders stamp in decoding order."""
    waiting: collections.deque[tuple[Unit, int]] = collections.deque()
    unsorted: list[int] = []
    times: dict[int, int] = {}  # By rank, strictly rising
    index = origin = delay = 0

    def time_of(rank: int) -> int:
        nonlocal origin
        for missing in range(max(times, default=-1) + 1, rank + 1):
            stamp = heapq.heappop(unsorted) if unsorted else 0
            origin = origin if times else stamp
            floor = times.get(missing - 1, -step)
            times[missing] = stamp - origin if stamp - origin > floor else floor + step
        return times[rank] if rank >= 0 else rank * step

    for item in itertools.chain(with_display_ranks(units, codec), [None]):
        if item:
            waiting.append(item)
            heapq.heappush(unsorted, item[0].time)
        while len(waiting) > (_LOOKAHEAD if item else 0):
            unit, rank = waiting.popleft()
            if not index:
                sets = codec.parameter_sets(unit.nals)
                delay = max(sps.reorder_depth for sps in sets.sequence.values())
                decoding_time = -(delay + 1) * step
            decoding_time = max(min(time_of(index - delay), time_of(rank)), decoding_time + 1)
            yield unit, decoding_time, max(time_of(rank), decoding_time)
            times.pop(index - 1024, None)
            index += 1
