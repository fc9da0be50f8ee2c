"""Drawing where a model sees damage."""

import itertools
from pathlib import Path

import numpy as np

from vld_jax.media.video.colour import to_bytes
from vld_jax.media.video.images import read_image, write_image
from vld_jax.media.video.picture import Picture
from vld_jax.scoring.scorer import Scorer
from vld_jax.support.errors import InputError
from vld_jax.support.outputs import PathLike
from vld_jax.support.overwriting import DRAWING_MARK, OverwriteRule
from vld_jax.support.partial_files import clear_stale


def write_map(path: Path, pixels: np.ndarray, source: PathLike, overwrite: bool) -> None:
    """`source` is the file that the picture came from."""
    rule = OverwriteRule(overwrite, [source], [DRAWING_MARK])
    # A job of format 1 may have been killed just after it drew this map, with no mark.
    if rule.is_own(path) or not _shows(path, pixels):
        write_image(path, pixels, rule)


def _shows(path: Path, pixels: np.ndarray) -> bool:
    try:
        return path.is_file() and np.array_equal(read_image(path).rgb(), pixels)
    except InputError:
        return False


def map_prefixes(paths: list[str], scorer: Scorer, folder: PathLike) -> list[Path]:
    """A different one for each file, even for files of one name."""
    if not hasattr(scorer, "damage_map"):
        raise InputError("--map needs a model that gives a damage map, such as fast")
    clear_stale(Path(folder))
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
