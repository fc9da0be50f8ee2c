"""`check --report`: one page of the damaged files, the worst first."""

import collections
import dataclasses
import os
import shlex
from collections.abc import Sequence
from pathlib import Path

from vld_jax.evaluation.pages import render, webp
from vld_jax.media.containers.faults import FaultKind
from vld_jax.recovery.archive.file_format import DAMAGED, UNKNOWN_FORMAT, Checked
from vld_jax.recovery.archive.thumbnails import shown_at
from vld_jax.support.console import printable
from vld_jax.support.locations import PathLike
from vld_jax.support.outputs import write_text
from vld_jax.support.overwriting import OverwriteRule
from vld_jax.support.partial_files import shortened

TITLE = "Damaged photos and videos"  # An earlier report is known by it.
_THUMBNAIL = 240, 180
_MOST_THUMBNAILS, _MOST_LISTED, _FAULTS_SHOWN = 200, 2000, 5


@dataclasses.dataclass(frozen=True)
class _Entry:
    checked: Checked
    loss: str
    command: str | None
    thumbnail: bytes | None


def write_report(
    path: PathLike,
    results: Sequence[Checked],
    state: PathLike | None,
    is_whole: bool,
    rule: OverwriteRule,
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
        title=TITLE,
        counts=collections.Counter(each.status for each in results),
        entries=entries,
        unlisted=len(damaged) - len(entries),
        others=others,
        most_listed=_MOST_LISTED,
        faults_shown=_FAULTS_SHOWN,
        is_whole=is_whole,
        printable=printable,
    )
    write_text(path, page, rule)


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
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def _command(checked: Checked, state: PathLike | None) -> str | None:
    if not (command := checked.command_that_helps):
        return None
    file = Path(checked.file).absolute()
    done = "saved" if command == "salvage" else "repaired"
    name = f"{shortened(file.stem, 200)}.{done}{file.suffix}"
    words = ["vld", command, file, file.with_name(name)]
    words += ["--state", Path(state).absolute()] if state and command == "repair" else []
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
    time = next((fault.time for fault in checked.faults if fault.time), 0.0)
    is_media = checked.format and checked.faults[0].kind is not FaultKind.GARBAGE
    pixels = shown_at(Path(checked.file), time) if is_media else None
    return None if pixels is None else webp(pixels, _THUMBNAIL)
