"""MANIQA and the CNN as scorers: a picture's score is the mean over its tiles."""

import hashlib
from collections.abc import Iterator

import jax
import numpy as np
from jax.sharding import Mesh

from vld_jax.media.video.picture import Picture
from vld_jax.media.video.tiles import cut_tiles
from vld_jax.models.cnn.network import Cnn
from vld_jax.models.custom import TileModel
from vld_jax.models.maniqa.network import Maniqa
from vld_jax.scoring.runner import Runner
from vld_jax.scoring.scorer import Scorer
from vld_jax.support.errors import InputError

_CPU_BATCH_PIXELS, _ACCELERATOR_BATCH_PIXELS = 2**16, 2**20
_REMEMBERED_TILES = 2**16


class TileScorer(Scorer):
    """The candidates of a list share most of their tiles, and each distinct one is scored once."""

    def __init__(
        self,
        model: Maniqa | Cnn | TileModel,
        stride: int | None = None,
        mesh: Mesh | None = None,
        reuse_tiles: bool = True,
    ) -> None:
        self.settings, self.reuse_tiles = model.settings, reuse_tiles
        self.stride = self.settings.stride if stride is None else stride
        if not 1 <= self.stride <= self.settings.tile:
            raise InputError(
                f"a stride of {self.stride} is not between 1 and the model's tile of "
                f"{self.settings.tile}, so some pixels would not count"
            )
        pixels = _CPU_BATCH_PIXELS if jax.default_backend() == "cpu" else _ACCELERATOR_BATCH_PIXELS
        self._run = Runner(model, max(1, pixels // self.settings.tile**2), mesh)
        self.tiles_scored = 0

    def score_each(self, pictures: Iterator[Picture], previous: Picture | None) -> Iterator[float]:
        return (float(scores.mean()) for scores in self.tile_scores(pictures))

    def tile_scores(self, pictures: Iterator[Picture]) -> Iterator[np.ndarray]:
        """For each picture, the scores of its tiles in row order."""
        known: dict[bytes, float] = {}
        for picture in pictures:
            if len(known) > _REMEMBERED_TILES:
                known.clear()
            tiles = cut_tiles(picture.rgb(self.settings.lost), self.settings.tile, self.stride)
            if not self.reuse_tiles:
                yield self._score(tiles)
                continue
            keys = [hashlib.sha256(tile.tobytes()).digest() for tile in tiles]
            if new := {k: tile for k, tile in zip(keys, tiles, strict=True) if k not in known}:
                known.update(zip(new, self._score(list(new.values())), strict=True))
            yield np.array([known[key] for key in keys])

    def _score(self, tiles: list[np.ndarray]) -> np.ndarray:
        self.tiles_scored += len(tiles)
        return self._run(tiles).astype(np.float64)


def make_scorer(model: Maniqa | Cnn | TileModel, *, stride: int | None) -> Scorer:
    return TileScorer(model, stride)
