"""Several captures of one link, as from several adapters, read as one."""

import dataclasses
import heapq
import itertools
import os
import statistics
from collections.abc import Iterator, Sequence
from pathlib import Path

from vld_jax.media.captures.files import PIPE, CaptureReader, Frame
from vld_jax.media.captures.link_layers import unwrap
from vld_jax.support.errors import InputError
from vld_jax.support.outputs import PathLike

_COMPARED = 4096  # Frames, to find how far apart the captures' clocks are
_INTERFACES = 2**16


class MergedReader:
    """As `CaptureReader`. The frames are numbered anew, in the order of time."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self._paths, self._readers = paths, list(map(CaptureReader, paths))

    @property
    def faults(self) -> list[str]:
        pairs = zip(self._paths, self._readers, strict=True)
        return [f"{path.name} is {each}" for path, reader in pairs for each in reader.faults]

    def __iter__(self) -> Iterator[Frame]:
        first = _times(self._paths[0])

        def aligned(index: int) -> Iterator[Frame]:
            own = _times(self._paths[index])
            lead = statistics.median(
                [own[body] - first[body] for body in own.keys() & first] or [0]
            )
            for frame in self._readers[index]:
                interface = frame.interface + index * _INTERFACES
                yield dataclasses.replace(frame, time=frame.time - lead, interface=interface)

        merged = heapq.merge(*map(aligned, range(len(self._paths))), key=lambda frame: frame.time)
        return (dataclasses.replace(frame, number=n) for n, frame in enumerate(merged, 1))


def _times(path: Path) -> dict[bytes, float]:
    """By a frame's end, which both have alike unless it is damaged just there."""
    frames = itertools.islice(CaptureReader(path), _COMPARED)
    return {link.body[-48:]: e.time for e in frames if (link := unwrap(e)) and len(link.body) > 96}


def capture_paths(capture: PathLike | Sequence[PathLike]) -> list[Path]:
    paths = [Path(capture)] if isinstance(capture, str | os.PathLike) else list(map(Path, capture))
    if not paths or (PIPE in paths and paths[1:]):
        raise InputError("give one capture or more, or only - for a pipe")
    return paths


def open_captures(paths: Sequence[Path]) -> CaptureReader | MergedReader:
    return MergedReader(paths) if len(paths) > 1 else CaptureReader(paths[0])
