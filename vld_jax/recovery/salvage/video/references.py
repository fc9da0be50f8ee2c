"""Healthy files that may be from the same device: the one that the user names, and neighbours."""

import contextlib
import itertools
from collections.abc import Iterator
from pathlib import Path

from vld_jax.media.containers.formats import read_parts
from vld_jax.media.containers.parts import Track
from vld_jax.media.containers.view import FileView
from vld_jax.recovery.archive.video.scan import CheckedSample, with_sets

_SUFFIXES = (".mp4", ".mov", ".m4v", ".3gp", ".mkv", ".lrv", ".insv")
_MOST_NEIGHBOURS = 100
_PARTS_READ = 16


def track_of(path: Path) -> Track | None:
    """Its first video, with the sets that are in force for its first picture."""
    with path.open("rb") as file:
        for step in itertools.islice(
            with_sets(read_parts(FileView(file), path.suffix)), _PARTS_READ
        ):
            if isinstance(step, CheckedSample) and step.after and step.sample.track.is_sequence:
                return Track((), step.sample.track.codec, step.after.nals)
    return None


def files_nearby(path: Path, output: Path, suffixes: tuple[str, ...]) -> list[Path]:
    """In the same folder. Those that were recorded at about the same time come first."""
    found, own_time = [], path.stat().st_mtime
    with contextlib.suppress(OSError):
        for other in path.parent.iterdir():
            is_alike = other.suffix.lower() in (*suffixes, path.suffix.lower()) and other.is_file()
            if is_alike and other.resolve() not in (path.resolve(), output.resolve()):
                found.append((abs(other.stat().st_mtime - own_time), other))
    return [other for _, other in sorted(found)[:_MOST_NEIGHBOURS]]


def neighbours(path: Path, output: Path) -> Iterator[tuple[Path, Track]]:
    for other in files_nearby(path, output, _SUFFIXES):
        with contextlib.suppress(OSError):
            if track := track_of(other):
                yield other, track
