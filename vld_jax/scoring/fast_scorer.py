"""`fast` as a scorer: a picture's score is the negated mean energy of its blocks."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy
import xxhash

from vld_jax.media.video.picture import Picture, RgbPicture, YuvPicture, as_picture
from vld_jax.models import registry
from vld_jax.models.fast.features import cell_features
from vld_jax.models.fast.motion import BLOCK
from vld_jax.models.fast.network import BlockMaps, Fast
from vld_jax.scoring.fast_windows import WindowRunner
from vld_jax.scoring.runner import Runner
from vld_jax.scoring.scorer import Scorer, require_same_size
from vld_jax.support.cores import ordered_map

_BAND_BLOCKS = 24
_REMEMBERED_BANDS = 128
_ENERGY_A_BIT = 4.0  # Of evidence. Chosen on the validation clips.

BandKey = tuple[int, tuple[int, int], bytes]  # Its place, the picture's shape, and its pixels


class Band(NamedTuple):
    """In rows of blocks: what the network sees, and the part of that which counts."""

    top: int
    height: int
    kept: slice


def bands(rows: int, halo: int) -> list[Band]:
    """Equally high, so that they need one compilation. Each kept row has `halo` rows of context."""
    count = -(-max(rows - 2 * halo, 1) // _BAND_BLOCKS)
    step = -(-max(rows - 2 * halo, 1) // count)
    height = min(step + 2 * halo, rows)
    edges = [0, *(halo + step * index for index in range(1, count)), rows]
    tops = [min(step * index, rows - height) for index in range(count)]
    return [
        Band(top, height, slice(start - top, stop - top))
        for top, start, stop in zip(tops, edges, edges[1:], strict=False)
    ]


class FastScorer(Scorer):
    """Scores video in horizontal bands, which fit the cache, and each distinct band once.

    Bands need a compilation for each picture size. Images come in many sizes, and go in windows.
    """

    most_survivors = 128

    def __init__(self, model: Fast, for_survivors: Fast | None = None) -> None:
        self.settings, self._model = model.settings, model
        self._run, self._windows = Runner(model, rows_a_device=1), WindowRunner(model)
        self._for_survivors = FastScorer(for_survivors) if for_survivors else None

    def score_each(self, pictures: Iterator[Picture], previous: Picture | None) -> Iterator[float]:
        return map(_score, self._maps(pictures, previous))

    def score_survivors(
        self, pictures: Sequence[Picture], previous: Picture | None, evidence: Sequence[float]
    ) -> np.ndarray:
        maps = (self._for_survivors or self)._maps(iter(pictures), previous)
        energies = np.array([each.energy.sum(dtype=np.float64) for each in maps])
        return _ENERGY_A_BIT * np.array(evidence) - energies

    def damage_map(
        self, picture: Picture | np.ndarray, previous: Picture | np.ndarray | None = None
    ) -> np.ndarray:
        """For each 8×8 block, the chance that it is damaged."""
        return self.score_and_map(picture, previous)[1]

    def score_and_map(
        self, picture: Picture | np.ndarray, previous: Picture | np.ndarray | None = None
    ) -> tuple[float, np.ndarray]:
        """Both from one pass of the network."""
        last_good = None if previous is None else as_picture(previous)
        (maps,) = self._maps(iter([as_picture(picture)]), last_good)
        return _score(maps), scipy.special.expit(maps.damage_logit)

    def require_scorable(self, picture: Picture, previous: Picture | None) -> None:
        require_same_size(picture, previous)

    def identity(self) -> dict[str, object]:
        return registry.identity(self._model)

    def _maps(self, pictures: Iterator[Picture], previous: Picture | None) -> Iterator[BlockMaps]:
        def is_lone_image(picture: Picture) -> bool:
            return isinstance(picture, RgbPicture) and not previous

        for are_images, group in itertools.groupby(pictures, is_lone_image):
            if are_images:
                yield from self._windows.maps(group)
            else:
                yield from self._in_bands(group, previous)

    def _in_bands(
        self, pictures: Iterator[Picture], previous: Picture | None
    ) -> Iterator[BlockMaps]:
        past = previous.yuv() if previous else None
        known: dict[BandKey, BlockMaps] = {}

        def picture_maps(picture: Picture) -> BlockMaps:
            self.require_scorable(picture, previous)
            if len(known) > _REMEMBERED_BANDS:
                known.clear()
            yuv = picture.yuv()
            layout = bands(-(-yuv.shape[0] // BLOCK), halo=self.settings.depth + 1)
            keys = {_key(yuv, band): band for band in layout}
            found = known.copy()  # Another thread may clear it meanwhile.
            new = [key for key in keys if key not in found]
            for start in range(0, len(new), self._run.batch_size):
                batch = new[start : start + self._run.batch_size]
                scored = self._band_maps([keys[key] for key in batch], yuv, past)
                found.update(zip(batch, scored, strict=True))
                known.update(zip(batch, scored, strict=True))
            kept = ([each[band.kept] for each in found[key]] for key, band in keys.items())
            return BlockMaps._make(np.concatenate(parts) for parts in zip(*kept, strict=True))

        return ordered_map(picture_maps, pictures, self._run.threads)

    def _band_maps(
        self, batch: list[Band], picture: YuvPicture, past: YuvPicture | None
    ) -> list[BlockMaps]:
        cells = [
            cell_features(_cut(picture, band), past and _cut(past, band), self.settings.motion)
            for band in batch
        ]
        return list(map(BlockMaps, *self._run(cells)))


def _score(maps: BlockMaps) -> float:
    return -float(maps.energy.mean(dtype=np.float64))


def _cut(picture: YuvPicture, band: Band) -> YuvPicture:
    return picture.crop(band.top * BLOCK, 0, band.height * BLOCK, picture.shape[1])


def _key(picture: YuvPicture, band: Band) -> BandKey:
    digest = xxhash.xxh3_128_digest(_cut(picture, band).to_bytes())
    return band.top + band.kept.start, picture.shape, digest


def make_scorer(model: Fast, tuned: Fast | None = None, *, stride: int | None) -> Scorer:
    """It has no tiles, and so no use for a stride."""
    return FastScorer(model, tuned)
