"""What `fast` trains on, its loss, and its validation."""

import itertools
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh

from vld_jax.data.database import Database
from vld_jax.data.pairs import WINDOW, Pair, damaged_blocks, is_informative, recoloured
from vld_jax.data.pipeline import Batch
from vld_jax.evaluation.measures import agreement
from vld_jax.models.fast.features import CELL, CHANNELS, cells_of_each
from vld_jax.models.fast.network import BlockMaps, FastSettings
from vld_jax.scoring.runner import Runner
from vld_jax.training.datasets import Dataset, as_datasets, training_order
from vld_jax.training.losses import energy_margin, pair_loss
from vld_jax.training.settings import TrainSettings
from vld_jax.training.step import DeviceBatch
from vld_jax.training.validation import accuracy_by_kind, evenly_spaced


class PairTask:
    def __init__(
        self,
        settings: TrainSettings,
        database: Database | list[Dataset],
        validation_split: str = "validation",
    ) -> None:
        assert isinstance(settings.model, FastSettings)
        self._settings, self._motion = settings, settings.model.motion
        datasets = as_datasets(database, validation_split)
        self._pairs = [each.database.pairs("train") for each in datasets]
        total = sum(map(len, self._pairs))
        spacing = max(1, total // settings.max_pairs) if settings.max_pairs else 1
        indices = [range(0, len(pairs), spacing) for pairs in self._pairs]
        self._order = training_order(settings, datasets, indices)
        self._validation = [
            (each.database.pairs(each.validation_split), each.share) for each in datasets
        ]

    def example(self, step: int, row: int) -> Batch:
        rng = np.random.default_rng((self._settings.seed, step, row))
        pair = self._drawn(step * self._settings.batch_size + row)
        while rng.random() >= self._chance_to_keep(pair):
            pair = self._drawn(int(rng.integers(2**31)))
        pair = recoloured(pair, rng)
        return {"cells": self._cells(pair), "damaged_blocks": damaged_blocks(pair)}

    def _drawn(self, draw: int) -> Pair:
        dataset, index = self._order[draw]
        return self._pairs[dataset][index]

    def _chance_to_keep(self, pair: Pair) -> float:
        settings = self._settings
        chance = {"late": settings.keep_late, "subtle": settings.keep_subtle}.get(pair.error, 1.0)
        return chance if is_informative(pair) else chance * settings.keep_extreme

    def _cells(self, pair: Pair) -> np.ndarray:
        return np.stack(cells_of_each((pair.intact, pair.damaged), pair.previous, self._motion))

    @staticmethod
    def noise(settings: TrainSettings, rng: np.random.Generator) -> Batch:
        """Shaped like an example."""
        cells = rng.integers(-64, 64, (2, WINDOW // CELL, WINDOW // CELL, CHANNELS), np.int8)
        return {"cells": cells, "damaged_blocks": (cells[0, ::2, ::2, 0] > 0).astype(np.float32)}

    @staticmethod
    def loss(settings: TrainSettings, model: Any, batch: DeviceBatch, keys: jax.Array) -> jax.Array:
        cells = batch["cells"]
        intact, damaged = by_pair(model(cells.reshape(-1, *cells.shape[2:])))
        return pair_loss(intact, damaged, batch["damaged_blocks"], settings.damage_weight)

    def validate(self, model: Any, mesh: Mesh) -> dict[str, float]:
        """Each pair is a list of two. Its margin is correlated with the share of damaged blocks."""
        pairs = list(evenly_spaced(self._validation, self._settings.validation_lists))
        cells = list(itertools.chain.from_iterable(map(self._cells, pairs)))
        margins = np.asarray(energy_margin(*by_pair(Runner(model, 32, mesh)(cells))))
        groups = np.array([f"{'inter' if p.previous else 'intra'}_{p.error}" for p in pairs])
        return (
            agreement(margins, [damaged_blocks(pair).mean() for pair in pairs])
            | {"list_accuracy": float(np.mean(margins > 0))}
            | accuracy_by_kind(margins > 0, ["inter" if p.previous else "intra" for p in pairs])
            | {group: float(np.mean(margins[groups == group] > 0)) for group in sorted(set(groups))}
        )


def by_pair(maps: BlockMaps) -> tuple[BlockMaps, BlockMaps]:
    intact, damaged = (
        BlockMaps(*(each.reshape(-1, 2, *each.shape[1:])[:, side] for each in maps))
        for side in range(2)
    )
    return intact, damaged
