"""Drawing where a model sees damage."""

import itertools
from pathlib import Path

import numpy as np

from vld_jax.media.video.colour import to_bytes
from vld_jax.media.video.images import write_image
from vld_jax.media.video.picture import Picture
from vld_jax.scoring.scorer import Scorer
from vld_jax.support.errors import InputError
from vld_jax.support.outputs import PathLike


def score_and_draw(
    scorer: Scorer,
    picture: Picture,
    previous: Picture | None,
    prefix: Path,
    frame: int,
    source: PathLike,
) -> float:
    """The map goes to PREFIX_FRAME.png, unless that is `source`, which the picture came from."""
    score, chances = scorer.score_and_map(picture, previous)
    write_image(f"{prefix}_{frame:05}.png", draw_map(picture, chances), [source])
    return score


def map_prefixes(paths: list[str], scorer: Scorer, folder: PathLike) -> list[Path]:
    """A different one for each file, even for files of one name."""
    if not hasattr(scorer, "damage_map"):
        raise InputError("--map needs a model that gives a damage map, such as fast")
    stems: dict[str, str] = {}
    for path in paths:
        stem = Path(path).resolve().stem
        options = itertools.chain([stem], (f"{stem}-{n}" for n in itertools.count(2)))
        stem = next(option for option in options if option.casefold() not in stems)
        stems[stem.casefold()] = stem
    return [Path(folder, stem) for stem in stems.values()]


def draw_map(picture: Picture, chances: np.ndarray) -> np.ndarray:
    """The picture in grey, turning red where damage is likely."""
    height, width = picture.shape
    red = 0.85 * chances.repeat(8, axis=0).repeat(8, axis=1)[:height, :width, None]
    grey = picture.yuv().y[..., None]
    return to_bytes((1 - red) * grey + red * np.array([255, 0, 0], np.float32))
