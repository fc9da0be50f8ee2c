"""Writing access units with their times into MP4 or MPEG-TS, without decoding it."""

import contextlib
import dataclasses
import io
import itertools
import pickle
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any, BinaryIO

import av

from vld_jax.media.bitstream.codec import Codec, Syntax
from vld_jax.media.clock import CLOCK_RATE
from vld_jax.media.containers.annex_b import join_nals
from vld_jax.media.streams.sample_times import with_display_times
from vld_jax.media.streams.sent_sets import SentSets
from vld_jax.media.streams.units import Unit
from vld_jax.media.video.ffmpeg_output import open_output
from vld_jax.support.errors import InputError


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
        _mux(file, "mp4", samples, step, codec, sets.nals() if is_constant else ())


def write_ts(file: BinaryIO, units: Iterable[Unit], step: float, codec: Codec) -> None:
    _mux(file, "mpegts", playable_units(units, codec.syntax), step, codec, ())


@contextlib.contextmanager
def probed(nals: Sequence[bytes], codec: Codec) -> Iterator[Any]:
    """FFmpeg's view of a stream's beginning: its size, aspect ratio and colour tags."""
    try:
        with av.open(io.BytesIO(join_nals(nals)), format=codec.name) as source:
            yield source.streams.video[0]
    except av.FFmpegError as error:
        raise InputError(f"this kind of file cannot hold the stream ({error.strerror})") from None


def _mux(
    file: BinaryIO,
    kind: str,
    samples: Iterator[Unit],
    step: float,
    codec: Codec,
    header_sets: Sequence[bytes],
) -> None:
    if not (first := next(samples, None)):
        raise NoPlayablePicture("no picture has parameter sets, which this kind of file needs")
    timed = with_display_times(itertools.chain([first], samples), step, codec.syntax)
    options = {"flush_packets": "1", "omit_video_pes_length": "0"} if kind == "mpegts" else {}
    with (
        probed([*header_sets, *(n for n in first.nals if n not in header_sets)], codec) as template,
        open_output(file, kind, options) as container,
    ):
        stream = container.add_stream_from_template(template, opaque=True)
        stream.time_base = Fraction(1, CLOCK_RATE)
        context = stream.codec_context
        if not context.width:  # FFmpeg could not decode the first picture.
            sps = next(iter(codec.syntax.parameter_sets(first.nals).sequence.values()))
            _, _, context.height, context.width = sps.window
        if kind == "mp4":
            context.codec_tag = codec.storage.sample_entries[not header_sets].decode()
        for unit, decoding_time, display_time in timed:
            nals = [
                nal for nal in unit.nals if not (header_sets and codec.syntax.is_parameter_set(nal))
            ]
            packet = av.Packet(join_nals(nals))
            packet.stream, packet.time_base = stream, Fraction(1, CLOCK_RATE)
            packet.dts, packet.pts, packet.duration = decoding_time, display_time, round(step)
            packet.is_keyframe = any(map(codec.syntax.is_random_access, unit.nals))
            container.mux(packet)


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
