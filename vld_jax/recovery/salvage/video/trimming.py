"""Keeping hidden what an editor or a phone has trimmed off the end of an MP4's video.

Such pictures stay in the file, since earlier ones may refer to them, and the edit list ends before
them. FFmpeg's muxer always ends its edit at the last picture, so that is put right afterwards.
"""

import contextlib
import math
from fractions import Fraction
from pathlib import Path

from vld_jax.media.containers.boxes import Box
from vld_jax.media.containers.faults import Broken
from vld_jax.media.containers.mp4_headers import (
    Edit,
    Number,
    read_edits,
    scale_and_duration,
    track_duration,
)
from vld_jax.media.containers.parts import Track
from vld_jax.media.containers.view import FileView


def edit_end(view: FileView, track: Track) -> Fraction | None:
    """In seconds. None unless the track plays one stretch, and its header agrees on the length."""
    with contextlib.suppress(Broken):
        moov = _index(view)
        trak = next((each for each in moov.each(b"trak") if (each.start,) == track.identity), None)
        # With fragments, the edit may cover only what was written before the first of them.
        if trak and not moov.find(b"mvex") and (edits := _one_stretch(trak)):
            end, scale = _end_of(edits), scale_and_duration(moov.child(b"mvhd"))[0].value
            if scale and edits[-1].duration.value and end == track_duration(trak).value:
                return Fraction(end, scale)
    return None


def end_video_at(path: Path, seconds: Fraction) -> None:
    """Shortens the edit of a new MP4's first track, if it plays for longer."""
    with path.open("r+b") as file:
        for number, value in _shortened(_index(FileView(file)), seconds):
            file.seek(number.offset)
            file.write(value.to_bytes(number.size))


def _shortened(moov: Box, seconds: Fraction) -> list[tuple[Number, int]]:
    video, *others = moov.each(b"trak")
    scale, movie_duration = scale_and_duration(moov.child(b"mvhd"))
    # Rounding up could show a picture that begins just where the edit ends.
    edits, end = _one_stretch(video), math.floor(seconds * scale.value)
    if not edits or not (start := _end_of(edits[:-1])) < end < _end_of(edits):
        return []
    longest = max([end, *(track_duration(each).value for each in others)])
    return [
        (edits[-1].duration, end - start),
        (track_duration(video), end),
        (movie_duration, longest),
    ]


def _index(view: FileView) -> Box:
    return Box(view, b"file", 0, 0, view.size).child(b"moov")


def _one_stretch(trak: Box) -> list[Edit]:
    """The track's edits, if they are a single one that may follow a delay."""
    edits = read_edits(trak, most=2)
    return edits if [each.is_empty for each in edits] in ([False], [True, False]) else []


def _end_of(edits: list[Edit]) -> int:
    return sum(each.duration.value for each in edits)
