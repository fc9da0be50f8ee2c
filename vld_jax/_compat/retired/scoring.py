"""Scoring one file by itself, which `vld score` now does as part of a stream."""

from collections.abc import Iterator
from pathlib import Path

from vld_jax.media.video.picture import Picture
from vld_jax.scoring.bulk.inputs import File, Reading
from vld_jax.scoring.damage_maps import score_and_draw
from vld_jax.scoring.scorer import Scorer
from vld_jax.support.errors import naming
from vld_jax.support.outputs import PathLike


def score_file(
    path: PathLike,
    scorer: Scorer,
    size: tuple[int, int] | None = None,
    previous: Picture | None = None,
    temporal: bool = False,
    map_prefix: Path | None = None,
) -> Iterator[float]:
    pictures = File(str(path)).pictures(Reading(size, previous, temporal))
    with naming(path):
        for frame, (picture, before) in enumerate(pictures):
            if map_prefix:
                yield score_and_draw(scorer, picture, before, map_prefix, frame, path)
            else:
                yield float(scorer.score([picture], before)[0])
