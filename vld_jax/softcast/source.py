"""A video's luma, one group of frames at a time."""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from vld_jax.media.pictures import read_pictures
from vld_jax.support.errors import InputError

# 32 frames of 4096×2160. Coding takes about 40 bytes of memory a pixel.
MAX_GROUP_PIXELS = 32 * 4096 * 2160


@dataclasses.dataclass(frozen=True)
class Group:
    """Frames coded together, and their neighbours in the video, which VMAF's motion needs."""

    index: int
    frames: np.ndarray
    before: np.ndarray | None = None
    after: np.ndarray | None = None


@dataclasses.dataclass(frozen=True)
class Source:
    """`name` is unique in a run. `size` is that of a raw file; `frame_limit` cuts the video."""

    path: Path
    name: str
    size: tuple[int, int] | None = None
    frame_limit: int | None = None

    def frames(self) -> Iterator[np.ndarray]:
        shape = None
        pictures = itertools.islice(read_pictures(self.path, self.size), self.frame_limit)
        for index, picture in enumerate(pictures):
            shape = shape or picture.shape
            if picture.shape != shape:
                raise InputError(f"{self.path}: the picture size changes at frame {index}")
            yield picture.yuv().y

    def groups(self, gop: int) -> Iterator[Group]:
        frames = self.frames()
        before, first = None, next(frames, None)
        for index in itertools.count():
            if first is None:
                return
            members = [first]
            for frame in itertools.islice(frames, gop - 1):
                if (len(members) + 1) * frame.size > MAX_GROUP_PIXELS:
                    raise InputError(
                        f"{self.path}: a group is limited to {MAX_GROUP_PIXELS:,} pixels; "
                        f"pass --gop {len(members)} or less"
                    )
                members.append(frame)
            first = next(frames, None)
            yield Group(index, np.stack(members), before, first)
            before = members[-1]


def named_sources(
    paths: Sequence[Path], size: tuple[int, int] | None = None, frame_limit: int | None = None
) -> list[Source]:
    """Names each video after its file. A second `clip` becomes `clip-2`."""
    sources: dict[str, Source] = {}
    for path in paths:
        stem = path.resolve().name if path.is_dir() else path.stem
        names = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
        name = next(name for name in names if name.casefold() not in sources)
        sources[name.casefold()] = Source(path, name, size, frame_limit)
    return list(sources.values())
