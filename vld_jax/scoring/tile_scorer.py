"""MANIQA and the CNN as scorers: a picture's score is the mean over its tiles."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from jax.sharding import Mesh

from vld_jax.media.video.picture import Picture, as_picture
from vld_jax.media.video.tiles import check_stride, mirror_pad, tile_corners
from vld_jax.models import registry
from vld_jax.models.cnn.network import Cnn
from vld_jax.models.custom import TileModel
from vld_jax.models.pixels import with_previous
from vld_jax.models.tiling import MOST_VALUES
from vld_jax.scoring.batching import outputs_by_picture
from vld_jax.scoring.racing import race
from vld_jax.scoring.runner import Runner, rows_a_device
from vld_jax.scoring.scorer import Scorer, require_same_size
from vld_jax.scoring.sheets import Sheet, Tiled

_REMEMBERED_TILES = 2**16
_WORTH_A_RACE = 256  # Distinct tiles. A race would need a good part of fewer.


def tiled(
    pictures: Iterable[Picture], previous: Picture | None, settings: Any, stride: int
) -> Iterator[Tiled]:
    """As a model with those settings sees them."""
    past = previous.rgb(settings.lost) if previous and settings.previous else None
    for picture in pictures:
        values = picture.rgb(settings.lost)
        if settings.previous:
            require_same_size(picture, previous)
            values = with_previous(values, past)
        values = mirror_pad(values, settings.tile)
        yield Tiled(values, settings.tile, tile_corners(values.shape, settings.tile, stride))


class TileScorer(Scorer):
    """The candidates of a list share most of their tiles, and each distinct one is scored once."""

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
        self.uses_previous, self.tiles_scored = self.settings.previous, 0

    def score_each(self, pictures: Iterator[Picture], previous: Picture | None) -> Iterator[float]:
        return (float(scores.mean()) for scores in self.tile_scores(pictures, previous))

    def tile_scores(
        self, pictures: Iterator[Picture], previous: Picture | None = None
    ) -> Iterator[np.ndarray]:
        """For each picture, the scores of its tiles in row order."""
        remembered = _REMEMBERED_TILES if self.reuse_tiles else 0
        tiles = tiled(pictures, previous, self.settings, self.stride)
        for scores in outputs_by_picture(self._run, tiles, remembered, self._count):
            yield np.array(scores, np.float64)

    def race(
        self, pictures: Sequence[Picture], previous: Picture | np.ndarray | None
    ) -> np.ndarray | None:
        if len({picture.shape for picture in pictures}) != 1:
            return None
        numbers: dict[bytes, int] = {}
        sheet, table, distinct = Sheet(self._run.mesh), [], []
        last_good = None if previous is None else as_picture(previous)
        for picture in tiled(pictures, last_good, self.settings, self.stride):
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

    def require_scorable(self, picture: Picture, previous: Picture | None) -> None:
        if self.uses_previous:
            require_same_size(picture, previous)

    def identity(self) -> dict[str, object]:
        return registry.identity(self._model) | {"--stride": self.stride}

    def _count(self, tiles: int) -> None:
        self.tiles_scored += tiles


def make_scorer(model: Cnn | TileModel, *, stride: int | None) -> Scorer:
    return TileScorer(model, stride)
