"""MANIQA and the CNN as scorers: a picture's score is the mean over its tiles."""

from collections.abc import Iterator, Sequence

import numpy as np
from jax.sharding import Mesh

from vld_jax.media.video.picture import Picture
from vld_jax.media.video.tiles import check_stride, cut_tiles
from vld_jax.models import registry
from vld_jax.models.cnn.network import Cnn
from vld_jax.models.custom import TileModel
from vld_jax.models.maniqa.network import Maniqa
from vld_jax.scoring.batching import outputs_by_picture, tile_key
from vld_jax.scoring.racing import race
from vld_jax.scoring.runner import Runner, rows_a_device
from vld_jax.scoring.scorer import Scorer

_REMEMBERED_TILES = 2**16
_WORTH_A_RACE = 256  # Distinct tiles. A race would need a good part of fewer.


class TileScorer(Scorer):
    """The candidates of a list share most of their tiles, and each distinct one is scored once."""

    uses_previous = False

    def __init__(
        self,
        model: Maniqa | Cnn | TileModel,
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
        tiles = map(self.tiles, pictures)
        for scores in outputs_by_picture(self._run, tiles, remembered, self._count):
            yield np.array(scores, np.float64)

    def race(
        self, pictures: Sequence[Picture], previous: Picture | np.ndarray | None
    ) -> np.ndarray | None:
        if len({picture.shape for picture in pictures}) != 1:
            return None
        numbers: dict[bytes, int] = {}
        distinct, table = list[np.ndarray](), list[int]()
        for tile in (tile for picture in pictures for tile in self.tiles(picture)):
            table.append(numbers.setdefault(tile_key(tile), len(numbers)))
            if table[-1] == len(distinct):
                distinct.append(tile)
        if len(distinct) < _WORTH_A_RACE:
            return None

        def score(wanted: np.ndarray) -> np.ndarray:
            self._count(len(wanted))
            return self._run([distinct[number] for number in wanted])

        return race(np.reshape(table, (len(pictures), -1)), score)

    def tiles(self, picture: Picture) -> list[np.ndarray]:
        return cut_tiles(picture.rgb(self.settings.lost), self.settings.tile, self.stride)

    def identity(self) -> dict[str, object]:
        return registry.identity(self._model) | {"--stride": self.stride}

    def _count(self, tiles: int) -> None:
        self.tiles_scored += tiles


def make_scorer(model: Maniqa | Cnn | TileModel, *, stride: int | None) -> Scorer:
    return TileScorer(model, stride)
