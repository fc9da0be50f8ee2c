"""Sends a video at every point of a sweep, and measures what arrives."""

import dataclasses
import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from vld_jax.media.video.complexity import complexity
from vld_jax.media.video.psnr import psnr
from vld_jax.media.video.ssim import similarity
from vld_jax.media.video.vmaf import vmaf
from vld_jax.softcast.codec import Decoded, code_group
from vld_jax.softcast.settings import Point, Sweep
from vld_jax.softcast.source import Group, Source
from vld_jax.softcast.writer import grey_videos
from vld_jax.support.console import progress
from vld_jax.support.overwriting import REFUSE, OverwriteRule

METRICS = ("psnr", "ssim", "ms_ssim", "vmaf")

Row = dict[str, Any]


@dataclasses.dataclass(frozen=True)
class Example:
    """A video's first frame at the lowest CSNR, decoded by each estimator α."""

    original: np.ndarray
    decoded: dict[Point, np.ndarray]


def sweep_video(
    source: Source, sweep: Sweep, video_folder: Path | None = None, rule: OverwriteRule = REFUSE
) -> tuple[list[Row], Example]:
    """One row a point, with the mean of each metric over the frames."""
    content = complexity(source.frames())  # This also finds a cut-off file before the long part.
    example = Example(next(source.frames()), {})
    example_setting = sweep.gops[0], sweep.crs[0], min(sweep.csnrs)
    sums: dict[Point, np.ndarray] = defaultdict(lambda: np.zeros(len(METRICS)))
    bits: Counter[Point] = Counter()
    with grey_videos(source, rule) as write:
        steps = _step_count(sweep, content.frames)
        for group, decoded in progress(_code_video(source, sweep), source.name, steps):
            point = decoded.point
            sums[point] += frame_scores(group, decoded.frames).sum(axis=0)
            bits[point] += decoded.metadata_bits
            if group.index == 0 and point[:3] == example_setting:
                example.decoded[point] = decoded.frames[0].copy()
            if video_folder:
                write(video_folder / decoded_name(source, point), decoded.frames)
    rows = [
        {"video": source.name, "estimator": point.estimator, "alpha": point.alpha}
        | {"csnr": point.csnr, "cr": point.cr, "gop": point.gop, "loss": sweep.loss}
        | dict(zip(METRICS, (total / content.frames).tolist(), strict=True))
        | {"metadata_bits": bits[point], **content._asdict()}
        for point, total in sums.items()
    ]
    return rows, example


def decoded_name(source: Source, point: Point) -> str:
    return f"{source.name}_{point.name}.y4m"


def frame_scores(group: Group, decoded: np.ndarray) -> np.ndarray:
    """Frames × `METRICS`."""
    pairs = zip(group.frames, decoded, strict=True)
    scores = [(psnr(a, b), *similarity(a, b)) for a, b in pairs]
    return np.column_stack([scores, vmaf(group.frames, decoded, group.before, group.after)])


def _code_video(source: Source, sweep: Sweep) -> Iterator[tuple[Group, Decoded]]:
    for gop in sweep.gops:
        for group in source.groups(gop):
            for decoded in code_group(group, gop, sweep):
                yield group, decoded


def _step_count(sweep: Sweep, frames: int) -> int:
    groups = sum(math.ceil(frames / gop) for gop in sweep.gops)
    return groups * len(sweep.crs) * len(sweep.csnrs) * len(sweep.alphas)
