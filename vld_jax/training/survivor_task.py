"""Teaches `fast` to choose among repairs that all pass the slice check."""

from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh

from vld_jax.data.database import Database
from vld_jax.data.pairs import Pair, damaged_blocks, recoloured
from vld_jax.data.pipeline import Batch
from vld_jax.data.survivors import GROUP
from vld_jax.evaluation.measures import agreement
from vld_jax.models.fast.features import cells_of_each
from vld_jax.models.fast.network import FastSettings
from vld_jax.scoring.runner import Runner
from vld_jax.training.datasets import Dataset, as_datasets, training_order
from vld_jax.training.losses import energy_margin, list_loss, pair_loss
from vld_jax.training.pair_task import PairTask, by_pair
from vld_jax.training.settings import TrainSettings
from vld_jax.training.step import DeviceBatch
from vld_jax.training.validation import accuracy_by_kind, evenly_spaced

_PAIR_WEIGHT = 0.5  # Of a list's windows as plain pairs


class SurvivorTask:
    def __init__(
        self,
        settings: TrainSettings,
        database: Database | list[Dataset],
        validation_split: str = "validation",
    ) -> None:
        assert isinstance(settings.model, FastSettings)
        self._settings, self._motion = settings, settings.model.motion
        datasets = as_datasets(database, validation_split)
        self._groups = [each.database.groups("train") for each in datasets]
        indices = [range(len(groups)) for groups in self._groups]
        self._order = training_order(settings, datasets, indices)
        self._validation = [
            (each.database.groups(each.validation_split), each.share) for each in datasets
        ]

    def example(self, step: int, row: int) -> Batch:
        rng = np.random.default_rng((self._settings.seed, step, row))
        dataset, index = self._order[step * self._settings.batch_size + row]
        group = self._groups[dataset][index]
        others = np.resize(rng.permutation(np.arange(1, len(group.pairs))), GROUP - 1)
        pairs = [recoloured(group.pairs[at], rng) for at in (0, *others)]
        return {
            "cells": np.stack(list(map(self._cells, pairs))),
            "damaged_blocks": np.stack(list(map(damaged_blocks, pairs))),
            "rivals": np.asarray(group.rivals, np.float32),
        }

    def _cells(self, pair: Pair) -> np.ndarray:
        return np.stack(cells_of_each((pair.intact, pair.damaged), pair.previous, self._motion))

    @staticmethod
    def noise(settings: TrainSettings, rng: np.random.Generator) -> Batch:
        """Shaped like an example."""
        pair = PairTask.noise(settings, rng)
        stacked = {name: np.stack([value] * GROUP) for name, value in pair.items()}
        return stacked | {"rivals": np.asarray(GROUP, np.float32)}

    @staticmethod
    def loss(settings: TrainSettings, model: Any, batch: DeviceBatch, keys: jax.Array) -> jax.Array:
        cells, blocks, rivals = batch["cells"], batch["damaged_blocks"], batch["rivals"]
        intact, damaged = by_pair(model(cells.reshape(-1, *cells.shape[3:])))
        as_pairs = pair_loss(
            intact, damaged, blocks.reshape(-1, *blocks.shape[2:]), settings.damage_weight
        ).reshape(-1, GROUP)
        margins = energy_margin(intact, damaged).reshape(-1, GROUP)
        whole = list_loss(margins[:, 0], margins[:, 1:], rivals) * (1 - _PAIR_WEIGHT)
        return whole + _PAIR_WEIGHT * as_pairs.mean(1)

    def validate(self, model: Any, mesh: Mesh) -> dict[str, float]:
        """A list counts as right if the true survivor beats the rivals that were kept."""
        runner, right, margins, shares = Runner(model, 32, mesh), dict[str, list[float]](), [], []
        outcomes, kinds = [], []
        for group in evenly_spaced(self._validation, self._settings.validation_lists):
            cells = [each for pair in group.pairs for each in self._cells(pair)]
            own = np.asarray(energy_margin(*by_pair(runner(cells))))
            outcomes.append(float(own[0] + own[1:].min() > 0))
            kinds.append("inter" if group.pairs[0].previous else "intra")
            right.setdefault(group.coding, []).append(outcomes[-1])
            margins += own.tolist()
            shares += [damaged_blocks(pair).mean() for pair in group.pairs]
        by_coding = {
            coding_name: float(np.mean(wins)) for coding_name, wins in sorted(right.items())
        }
        overall = float(np.mean([*by_coding.values()]))
        by_kind = accuracy_by_kind(outcomes, kinds)
        return agreement(margins, shares) | {"list_accuracy": overall} | by_kind | by_coding
