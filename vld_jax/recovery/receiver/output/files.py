"""Writes the received stream as the kind of file that its name asks for, or into a pipe."""

import contextlib
import itertools
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

from vld_jax.media.captures.files import PIPE
from vld_jax.media.clock import CLOCK_RATE
from vld_jax.media.containers.annex_b import join_nals
from vld_jax.media.containers.files import ANNEX_B_SUFFIXES
from vld_jax.media.streams.muxing import (
    NoPlayablePicture,
    playable_units,
    probed,
    write_mp4,
    write_ts,
)
from vld_jax.media.streams.units import Unit, join_fields
from vld_jax.media.video.y4m import y4m_chunks
from vld_jax.recovery.receiver.capture.flows import Flow
from vld_jax.recovery.receiver.output.pictures import steady_pictures
from vld_jax.recovery.receiver.report import Report
from vld_jax.support.errors import InputError
from vld_jax.support.outputs import atomic_output
from vld_jax.support.overwriting import OverwriteRule

OUTPUT_SUFFIXES = (*sorted(ANNEX_B_SUFFIXES), ".mp4", ".ts", ".y4m")


class Destination(NamedTuple):
    path: Path
    kind: str
    rule: OverwriteRule


def output_format(output: Path, asked: str | None) -> str:
    suffix = output.suffix.lower()
    if output != PIPE and not asked and suffix not in OUTPUT_SUFFIXES:
        raise InputError(f"{output}: the name must end in {', '.join(OUTPUT_SUFFIXES)}")
    if output == PIPE and asked == "mp4":
        raise InputError("--format mp4: it cannot be written into a pipe; ts can")
    return asked or ("annexb" if output == PIPE or suffix in ANNEX_B_SUFFIXES else suffix[1:])


def write_output(
    destination: Destination, units: Iterator[Unit], flow: Flow, report: Report, timeout: float
) -> None:
    try:
        _write(destination, units, flow, report, timeout)
    except NoPlayablePicture:
        raise InputError(
            "the flow has no picture with parameter sets, which this kind of file needs; see --sdp"
        ) from None


def _write(
    destination: Destination, units: Iterator[Unit], flow: Flow, report: Report, timeout: float
) -> None:
    (output, kind, rule), codec = destination, flow.codec
    suffixes = codec.storage.suffixes
    if kind == "annexb" and output.suffix.lower() in ANNEX_B_SUFFIXES - {*suffixes}:
        report.warn(
            f"the video is {codec.title}, so players expect the name to end in {suffixes[0]}"
        )
    if kind == "mp4":
        with atomic_output(output, rule) as partial:
            return write_mp4(partial, join_fields(units, codec.syntax), flow.period, codec)
    with _opened(output, rule) as file:
        if kind == "ts":
            return write_ts(file, join_fields(units, codec.syntax), flow.period, codec)
        chunks = (join_nals(unit.nals) for unit in units)
        for chunk in _y4m(units, flow, report, timeout) if kind == "y4m" else chunks:
            file.write(chunk)
            file.flush()


@contextlib.contextmanager
def _opened(output: Path, rule: OverwriteRule) -> Iterator[BinaryIO]:
    if output == PIPE:
        with open(sys.stdout.fileno(), "wb", closefd=False) as file:
            yield file
    else:
        with atomic_output(output, rule) as partial, partial.open("wb") as file:
            yield file


def _y4m(units: Iterator[Unit], flow: Flow, report: Report, timeout: float) -> Iterator[bytes]:
    codec, picture = flow.codec, None
    frames = playable_units(join_fields(units, codec.syntax), codec.syntax)
    if first := next(frames, None):
        with probed(first.nals, codec) as stream:
            aspect = stream.codec_context.sample_aspect_ratio
        frames = itertools.chain([first], frames)
        pictures = steady_pictures(frames, flow.period, report, timeout, codec.syntax)
        picture = next(pictures, None)
    if not picture:
        raise InputError("no picture decodes; if it lacks parameter sets, give --sdp")
    return y4m_chunks(itertools.chain([picture], pictures), CLOCK_RATE / flow.period, aspect)
