"""`check --report`: one page of the damaged files, the worst first."""

import collections
import contextlib
import dataclasses
import itertools
import os
import shlex
from collections.abc import Sequence
from pathlib import Path

import av
import numpy as np

from vld_jax.evaluation.pages import render, webp
from vld_jax.media.containers.faults import FaultKind
from vld_jax.media.video.ffmpeg_input import open_container, video_stream
from vld_jax.media.video.images import photo_brand, read_image
from vld_jax.recovery.archive.file_format import DAMAGED, UNKNOWN_FORMAT, Checked
from vld_jax.support.console import printable
from vld_jax.support.errors import InputError
from vld_jax.support.locations import PathLike
from vld_jax.support.outputs import shortened, write_text

_THUMBNAIL = 240, 180
_MOST_THUMBNAILS, _MOST_LISTED, _FAULTS_SHOWN = 200, 2000, 5
_MOST_PACKETS = 300  # From a key picture to the damaged one
# One flipped bit does not cause these.
_BEYOND_REPAIR = (
    FaultKind.GARBAGE,
    FaultKind.ZEROED,
    FaultKind.UNREADABLE,
    FaultKind.CUT_OFF,
    FaultKind.NO_INDEX,
    FaultKind.DECODING,
    FaultKind.NOTE,
)


@dataclasses.dataclass(frozen=True)
class _Entry:
    checked: Checked
    loss: str
    command: str | None
    thumbnail: bytes | None


def write_report(
    path: PathLike, results: Sequence[Checked], state: PathLike | None, is_whole: bool
) -> None:
    damaged = sorted((each for each in results if each.status == DAMAGED), key=_harm, reverse=True)
    entries = [
        _Entry(
            each,
            _loss(each),
            _command(each, state),
            _thumbnail(each) if index < _MOST_THUMBNAILS else None,
        )
        for index, each in enumerate(damaged[:_MOST_LISTED])
    ]
    others = {
        "Files that could not be read": [e for e in results if e.format == UNKNOWN_FORMAT],
        "Files that were not checked in full": [
            e for e in results if e.status == "unchecked" and e.format not in (None, UNKNOWN_FORMAT)
        ],
        "Intact files with a note": [e for e in results if e.notes and e.status == "ok"],
    }
    page = render(
        "report.html",
        package=__package__,
        counts=collections.Counter(each.status for each in results),
        entries=entries,
        unlisted=len(damaged) - len(entries),
        others=others,
        most_listed=_MOST_LISTED,
        faults_shown=_FAULTS_SHOWN,
        is_whole=is_whole,
        printable=printable,
    )
    write_text(path, page)


def _is_lost_whole(checked: Checked) -> bool:
    kinds = {fault.kind for fault in checked.faults}
    has_video = any(each.kind != "sound" for each in checked.tracks)
    return (
        not checked.pictures and not has_video and not kinds <= {FaultKind.CHANGED, FaultKind.NOTE}
    )


def _harm(checked: Checked) -> tuple[bool, float, float, int]:
    """A photo's lost tile counts as much as the same share of a video."""
    affected = checked.affected
    share = (affected.pictures + affected.tiles) / max(checked.pictures, 1)
    is_cut = any(fault.kind is FaultKind.CUT_OFF for fault in checked.faults)
    return (
        _is_lost_whole(checked),
        min(share, 1) or is_cut / 2,
        affected.seconds,
        checked.fault_count,
    )


def _loss(checked: Checked) -> str:
    affected, parts = checked.affected, []
    if _is_lost_whole(checked):
        return "None of it can be read"
    if affected.pictures:
        seconds = f"{affected.seconds:,.2f} seconds, in " if affected.seconds else ""
        parts.append(f"{seconds}{_counted(affected.pictures, 'picture')}")
    if affected.tiles:
        parts.append(_counted(affected.tiles, "tile"))
    if parts:
        return f"Lost or spoilt: {' and '.join(parts)}"
    if any(fault.kind is FaultKind.CUT_OFF for fault in checked.faults):
        return "Its end is lost"
    return "No picture is known to be lost"


def _counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"


def _command(checked: Checked, state: PathLike | None) -> str | None:
    if all(fault.kind in _BEYOND_REPAIR for fault in checked.faults):
        return None
    file = Path(checked.file).absolute()
    stem = shortened(file.stem, 200)
    words = ["vld", "repair", file, file.with_name(f"{stem}.repaired{file.suffix}")]
    words += ["--state", Path(state).absolute()] if state else []
    return " ".join(_quoted(str(word)) for word in words)


def _quoted(word: str) -> str:
    """For a shell. What cannot be printed is spelt out byte by byte."""
    if word.isprintable():
        return shlex.quote(word)
    plain = b"/._- "
    spelt = (
        chr(b) if bytes([b]).isalnum() or b in plain else f"\\x{b:02x}" for b in os.fsencode(word)
    )
    return f"$'{''.join(spelt)}'"


def _thumbnail(checked: Checked) -> bytes | None:
    """Of the first damaged picture, as a player shows it."""
    path, time = Path(checked.file), next((e.time for e in checked.faults if e.time), 0.0)
    with contextlib.suppress(InputError, OSError, av.FFmpegError):
        if checked.format and checked.faults[0].kind is not FaultKind.GARBAGE:
            pixels = read_image(path).rgb() if photo_brand(path) else _picture_at(path, time)
            return None if pixels is None else webp(pixels, _THUMBNAIL)
    return None


def _picture_at(path: Path, time: float) -> np.ndarray | None:
    with open_container(path) as container:
        stream, last = video_stream(container, path), None
        start = (stream.start_time or 0) * (stream.time_base or 0)
        with contextlib.suppress(av.FFmpegError):
            container.seek(int((start + time) * av.time_base))
        for packet in itertools.islice(container.demux(stream), _MOST_PACKETS):
            with contextlib.suppress(av.FFmpegError):
                last = frames[-1] if (frames := packet.decode()) else last
            if last and (last.time is None or last.time >= start + time):
                break
        return last.to_ndarray(format="rgb24") if last else None
