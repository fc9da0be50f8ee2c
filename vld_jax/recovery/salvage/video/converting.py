"""Moving a valid file's tracks into another kind of container, through FFmpeg."""

import contextlib
import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import av

from vld_jax.media.containers.mp4_index import read_index
from vld_jax.media.containers.view import FileView
from vld_jax.media.streams.muxing import TrackWriter, write_tracks
from vld_jax.recovery.archive.checking import open_view
from vld_jax.recovery.salvage.results import Salvaged
from vld_jax.recovery.salvage.video.other_tracks import (
    SoundCounts,
    copied_packets,
    opened_by_ffmpeg,
)
from vld_jax.recovery.salvage.video.writing import MUXERS
from vld_jax.support.errors import InputError

_OF_THE_OLD_CONTAINER = (
    "major_brand",
    "minor_version",
    "compatible_brands",
    "handler_name",
    "vendor_id",
    "DURATION",
)


def require_no_trimming(view: FileView, output: Path) -> None:
    """Only an MP4 can hold pictures and hide them."""
    index = read_index(view)
    videos = [each for each in index.tracks if each.kind == "video"] if index else []
    if index and any(each.hides_pictures(index.timescale) for each in videos):
        raise InputError(
            f"{output}: it would show what an editor has trimmed off; end its name in .mp4 or .mov"
        )


def copy_tracks(
    view: FileView, path: Path, name: Path, result: Salvaged, most: int | None = None
) -> None:
    """`name` is the output's. `most` limits the packets."""
    with opened_by_ffmpeg(view) as source:
        if not source:
            raise InputError(f"{name}: FFmpeg finds no video to put there")

        def writer(output: Any) -> Iterator[av.Packet]:
            return itertools.islice(
                copied_tracks(source, None, result, SoundCounts(), output), most
            )

        write_with_ffmpeg(path, name, [writer], result, source)


def copied_tracks(
    source: Any, but: Any, result: Salvaged, counts: SoundCounts, output: Any
) -> Iterator[av.Packet]:
    """Adds all of its tracks to the output, with their languages and titles, and its chapters."""
    outputs = {}
    output.metadata.update(_tags(source))
    output.set_chapters(source.chapters())
    for stream in (each for each in source.streams if each is not but):
        context = stream.codec_context
        is_described = context and (stream.type != "audio" or context.sample_rate)
        with contextlib.suppress(ValueError):  # This kind of file cannot hold its codec.
            if is_described and stream.type in ("audio", "video", "subtitle"):
                copy = outputs[stream.index] = output.add_stream_from_template(stream, opaque=True)
                copy.metadata.update(_tags(stream))
                copy.disposition = stream.disposition
        if stream.index not in outputs:
            result.lost.append(f"track {stream.index + 1}, which holds {stream.type}")
    return copied_packets(source, outputs, counts)


def _tags(owner: Any) -> dict[str, str]:
    return {key: value for key, value in owner.metadata.items() if key not in _OF_THE_OLD_CONTAINER}


def write_with_ffmpeg(
    path: Path, name: Path, writers: Sequence[TrackWriter], result: Salvaged, source: Any
) -> None:
    suffix = name.suffix.lower()
    # Only then does FFmpeg know Blu-ray's and AVCHD's kinds of sound.
    options = {"mpegts_m2ts_mode": "1"} if suffix in (".mts", ".m2ts") else None
    try:
        with path.open("wb") as file:
            write_tracks(file, MUXERS[suffix], writers, options)
    except (av.FFmpegError, ValueError) as error:
        if isinstance(error, OSError | InputError):
            raise
        # FFmpeg's whole message names the temporary file.
        cause = error.strerror if isinstance(error, av.FFmpegError) else error
        raise InputError(f"{name}: it cannot hold these tracks ({cause})") from None
    if source and path.is_file():
        _compare(source, path, name, result)


def _compare(source: Any, path: Path, name: Path, result: Salvaged) -> None:
    """FFmpeg writes a codec that MPEG-TS has no name for as private data, without a word."""
    with open_view(path) as view, opened_by_ffmpeg(view) as written:
        before, after = (_codecs(each) for each in (source, written))
        if missing := [codec for codec in before if codec not in after]:
            raise InputError(f"{name}: it cannot hold {missing[0]}; keep the file's own kind")
        kept = {key.lower() for key in written.metadata} if written else set()
        tags = [key for key in _tags(source) if key.lower() not in (*kept, "encoder")]
        tags += ["chapters"] * bool(source.chapters() and not (written and written.chapters()))
        if tags:
            result.lost.append(f"what this kind of file cannot hold: {', '.join(tags)}")


def _codecs(container: Any) -> list[str]:
    contexts = (
        (each.codec_context for each in (*container.streams.video, *container.streams.audio))
        if container
        else ()
    )
    return [
        each.codec.canonical_name
        for each in contexts
        if each and (each.type == "video" or each.sample_rate)
    ]
