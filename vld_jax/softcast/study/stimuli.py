"""The videos that observers see: the same window of two decodings, side by side."""

import dataclasses
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from vld_jax.softcast.codec import code_group
from vld_jax.softcast.settings import Point, Sweep
from vld_jax.softcast.source import Source
from vld_jax.softcast.study.playlists import Trial
from vld_jax.softcast.writer import grey_videos
from vld_jax.support.errors import InputError
from vld_jax.support.overwriting import OverwriteRule

GAP = 10
BLACK = 16


class Window(NamedTuple):
    left: int
    top: int
    width: int
    height: int

    def cut(self, frames: np.ndarray) -> np.ndarray:
        return frames[:, self.top : self.top + self.height, self.left : self.left + self.width]


@dataclasses.dataclass(frozen=True)
class Scene:
    source: Source
    window: Window


def place_window(source: Source, size: tuple[int, int], corner: tuple[int, int] | None) -> Scene:
    """Central unless `corner` is given, and no larger than the picture.

    Reads the whole video, so that a damaged one is found before the long part.
    """
    ((height, width),) = {frame.shape for frame in source.frames()}
    across, down = min(size[0], width), min(size[1], height)
    left, top = corner or ((width - across) // 2, (height - down) // 2)
    if min(across, down) < 1 or left + across > width or top + down > height:
        raise InputError(
            f"{source.path}: a crop of {across}×{down} at {left},{top} "
            f"does not fit in {width}×{height}"
        )
    return Scene(source, Window(left, top, across, down))


def side_by_side(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    gap = np.full((*left.shape[:2], GAP), BLACK, np.uint8)
    return np.concatenate([left, gap, right], axis=2)


def video_name(trial: Trial) -> str:
    """Without the source's name, so that it is safe in a URL."""
    return f"videos/scene{trial.scene + 1:02}_{trial.left.name}_vs_{trial.right.name}.webm"


def render(
    scene: Scene, trials: Iterable[Trial], seed: int, out: Path, rule: OverwriteRule
) -> None:
    """Writes trials of one group size and ratio. The whole picture is sent, and then cropped."""
    videos = {out / video_name(trial): (trial.left, trial.right) for trial in trials}
    points: set[Point] = {point for pair in videos.values() for point in pair}
    (gop,), crs, csnrs, alphas = (sorted(set(values)) for values in zip(*points, strict=True))
    sweep = Sweep(csnrs, crs, [gop], alphas, seed=seed)
    with grey_videos(scene.source, rule) as write:
        for group in scene.source.groups(gop):
            crops = {
                decoded.point: scene.window.cut(decoded.frames)
                for decoded in code_group(group, gop, sweep)
            }
            for path, (left, right) in videos.items():
                write(path, side_by_side(crops[left], crops[right]))
