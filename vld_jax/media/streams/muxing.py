"""Writing access units with their times into a container, without decoding them."""

import contextlib
import dataclasses
import heapq
import io
import itertools
import pickle
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any, BinaryIO

import av

from vld_jax.media.bitstream.codec import Codec, Syntax
from vld_jax.media.clock import CLOCK_RATE
from vld_jax.media.containers.annex_b import join_nals
from vld_jax.media.streams.decode import padded_packet
from vld_jax.media.streams.sample_times import with_display_times
from vld_jax.media.streams.sent_sets import SentSets
from vld_jax.media.streams.units import Unit
from vld_jax.media.video.ffmpeg_output import open_output
from vld_jax.support.errors import InputError

# Adds a track's streams to the output, and gives their packets in the order of decoding
TrackWriter = Callable[[Any], Iterator[av.Packet]]


class NoPlayablePicture(InputError):
    """The caller may know where parameter sets can be had."""


def write_mp4(path: Path, units: Iterable[Unit], step: float, codec: Codec) -> None:
    """Apple's players need the parameter sets in the header alone. That needs them constant."""
    sets, is_constant, count = SentSets(syntax=codec.syntax), True, 0
    with tempfile.TemporaryFile(dir=path.parent) as spool, path.open("wb") as file:
        for unit in playable_units(units, codec.syntax):
            before = set(sets.nals())
            sets.update(unit.nals)
            is_constant, count = is_constant and before <= set(sets.nals()), count + 1
            pickle.dump(unit, spool)
        spool.seek(0)
        samples = (pickle.load(spool) for _ in range(count))
        _write_video(file, "mp4", samples, step, codec, sets.nals() if is_constant else ())


def write_ts(file: BinaryIO, units: Iterable[Unit], step: float, codec: Codec) -> None:
    _write_video(file, "mpegts", playable_units(units, codec.syntax), step, codec, ())


@contextlib.contextmanager
def probed(nals: Sequence[bytes], codec: Codec) -> Iterator[Any]:
    """FFmpeg's view of a stream's beginning: its size, aspect ratio and colour tags."""
    try:
        with av.open(io.BytesIO(join_nals(nals)), format=codec.name) as source:
            yield source.streams.video[0]
    except av.FFmpegError as error:
        raise InputError(f"this kind of file cannot hold the stream ({error.strerror})") from None


def add_video(container: Any, template: Any, codec: Codec, keeps_sets_apart: bool) -> Any:
    stream = container.add_stream_from_template(template, opaque=True)
    stream.time_base = Fraction(1, CLOCK_RATE)
    if container.format.name in ("mp4", "mov"):
        names = codec.storage.sample_entries
        stream.codec_context.codec_tag = names[0 if keeps_sets_apart else 1].decode()
    return stream


def video_packet(
    stream: Any, nals: Sequence[bytes], decoded: int, shown: int, step: float, is_key: bool
) -> av.Packet:
    packet = padded_packet(join_nals(nals))
    packet.stream, packet.time_base, packet.is_keyframe = stream, Fraction(1, CLOCK_RATE), is_key
    packet.dts, packet.pts, packet.duration = decoded, shown, round(step)
    return packet


def write_tracks(
    file: BinaryIO,
    muxer: str,
    writers: Sequence[TrackWriter],
    options: dict[str, str] | None = None,
) -> None:
    """FFmpeg's muxers give 64-bit offsets where they are needed."""
    with open_output(file, muxer, options) as container:
        tracks = [add(container) for add in writers]
        for packet in heapq.merge(*tracks, key=lambda e: (e.dts or 0) * float(e.time_base)):
            container.mux(packet)


def _write_video(
    file: BinaryIO,
    muxer: str,
    units: Iterator[Unit],
    step: float,
    codec: Codec,
    header_sets: Sequence[bytes],
) -> None:
    if not (first := next(units, None)):
        raise NoPlayablePicture("no picture has parameter sets, which this kind of file needs")
    syntax, beginning = (
        codec.syntax,
        [*header_sets, *(n for n in first.nals if n not in header_sets)],
    )

    def packets(container: Any) -> Iterator[av.Packet]:
        with probed(beginning, codec) as template:
            stream = add_video(container, template, codec, bool(header_sets))
        if not (context := stream.codec_context).width:  # FFmpeg could not decode it.
            sps = next(iter(syntax.parameter_sets(first.nals).sequence.values()))
            _, _, context.height, context.width = sps.window
        for unit, decoded, shown in with_display_times(
            itertools.chain([first], units), step, syntax
        ):
            nals = [nal for nal in unit.nals if not (header_sets and syntax.is_parameter_set(nal))]
            is_key = any(map(syntax.is_random_access, nals))
            yield video_packet(stream, nals, decoded, shown, step, is_key)

    options = {"flush_packets": "1", "omit_video_pes_length": "0"} if muxer == "mpegts" else {}
    write_tracks(file, muxer, [packets], options)


def playable_units(units: Iterable[Unit], syntax: Syntax) -> Iterator[Unit]:
    """From the first picture that can start a stream. Each has a slice."""
    sets, started = SentSets(syntax=syntax), False
    carried: list[bytes] = []
    for unit in units:
        nals = [*(carried if started else sets.nals()), *unit.nals]
        if not started:
            sets.update(unit.nals)
            known = syntax.parameter_sets(sets.nals())
            started = bool(known.sequence and known.picture) and any(map(syntax.is_slice, nals))
        if started and any(map(syntax.is_slice, nals)):
            yield dataclasses.replace(unit, nals=nals)
        carried = [] if any(map(syntax.is_slice, nals)) else SentSets(nals, syntax=syntax).nals()
