"""MANIQA and the CNN as scorers: a picture's score is the mean over its tiles."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from jax.sharding import Mesh

from vld_jax.media.video.picture import Picture
from vld_jax.media.video.tiles import check_stride, mirror_pad, tile_corners
from vld_jax.models import registry
from vld_jax.models.cnn.network import Cnn
from vld_jax.models.custom import TileModel
from vld_jax.models.tiling import MOST_VALUES
from vld_jax.scoring.batching import outputs_by_picture
from vld_jax.scoring.racing import race
from vld_jax.scoring.runner import Runner, rows_a_device
from vld_jax.scoring.scorer import Scorer
from vld_jax.scoring.sheets import Sheet, Tiled

_REMEMBERED_TILES = 2**16
_WORTH_A_RACE = 256  # Distinct tiles. A race would need a good part of fewer.


def tiled(picture: Picture, settings: Any, stride: int) -> Tiled:
    """As a model with those settings sees it."""
    rgb = mirror_pad(picture.rgb(settings.lost), settings.tile)
    return Tiled(rgb, settings.tile, tile_corners(rgb.shape, settings.tile, stride))


class TileScorer(Scorer):
    """The candidates of a list share most of their tiles, and each distinct one is scored once."""

    uses_previous = False

    def __init__(
        self,
        model: Cnn | TileModel,
        stride: int | None = None,
        mesh: Mesh | None = None,
        reuse_tiles: bool = True,
    ) -> None:
        self.settings, self.reuse_tiles = model.settings, reuse_tiles
        self.stride = self.settings.stride if stride is None else stride
        check_stride(self.stride, self.settings.tile)
        self._model, self._run = model, Runner(model, rows_a_device(self.settings.tile), mesh)
        self.tiles_scored = 0

    def score_each(self, pictures: Iterator[Picture], previous: Picture | None) -> Iterator[float]:
        return (float(scores.mean()) for scores in self.tile_scores(pictures))

    def tile_scores(self, pictures: Iterator[Picture]) -> Iterator[np.ndarray]:
        """For each picture, the scores of its tiles in row order."""
        remembered = _REMEMBERED_TILES if self.reuse_tiles else 0
        tiles = (tiled(picture, self.settings, self.stride) for picture in pictures)
        for scores in outputs_by_picture(self._run, tiles, remembered, self._count):
            yield np.array(scores, np.float64)

    def race(
        self, pictures: Sequence[Picture], previous: Picture | np.ndarray | None
    ) -> np.ndarray | None:
        if len({picture.shape for picture in pictures}) != 1:
            return None
        numbers: dict[bytes, int] = {}
        sheet, table, distinct = Sheet(self._run.mesh), [], []
        for picture in (tiled(each, self.settings, self.stride) for each in pictures):
            if sheet.size + picture.values.size > MOST_VALUES:
                return None
            keys = picture.keys()
            new = {key: tile for tile, key in enumerate(keys) if key not in numbers}
            distinct.append(sheet.add(picture, list(new.values())))
            table.append([numbers.setdefault(key, len(numbers)) for key in keys])
        if len(places := np.concatenate(distinct)) < _WORTH_A_RACE:
            return None

        def score(wanted: np.ndarray) -> np.ndarray:
            self._count(len(wanted))
            batches = sheet.batches(places[wanted], self.settings.tile, self._run.batch_size)
            return np.concatenate(list(self._run.map_batches(batches)))[: len(wanted)]

        return race(np.array(table), score)

    def identity(self) -> dict[str, object]:
        return registry.identity(self._model) | {"--stride": self.stride}

    def _count(self, tiles: int) -> None:
        self.tiles_scored += tiles


def make_scorer(model: Cnn | TileModel, *, stride: int | None) -> Scorer:
    return TileScorer(model, stride)
