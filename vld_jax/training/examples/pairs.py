"""Examples for `fast`: an intact and a damaged window, alone or in a list of survivors."""

import numpy as np

from vld_jax.data.pairs import Pair, damaged_blocks, is_informative, recoloured
from vld_jax.data.pipeline import Batch, stack
from vld_jax.data.window_sizes import GROUP
from vld_jax.models.fast.features import cells_of_each
from vld_jax.training.datasets import Dataset, training_order
from vld_jax.training.settings import TrainSettings


def pair_cells(pair: Pair, settings: TrainSettings) -> np.ndarray:
    """The features of the intact window, and then of the damaged one."""
    windows = pair.intact, pair.damaged
    return np.stack(cells_of_each(windows, pair.previous, settings.model.motion))


def _example(pair: Pair, settings: TrainSettings) -> Batch:
    return {"cells": pair_cells(pair, settings), "damaged_blocks": damaged_blocks(pair)}


class PairExamples:
    def __init__(self, settings: TrainSettings, datasets: list[Dataset]) -> None:
        self._settings = settings
        self._pairs = [each.database.pairs("train") for each in datasets]
        total = sum(map(len, self._pairs))
        spacing = max(1, total // settings.max_pairs) if settings.max_pairs else 1
        indices = [range(0, len(pairs), spacing) for pairs in self._pairs]
        self._order = training_order(settings, datasets, indices)

    def example(self, step: int, row: int) -> Batch:
        rng = np.random.default_rng((self._settings.seed, step, row))
        pair = self._drawn(step * self._settings.batch_size + row)
        while rng.random() >= self._chance_to_keep(pair):
            pair = self._drawn(int(rng.integers(2**31)))
        return _example(recoloured(pair, rng), self._settings)

    def _drawn(self, draw: int) -> Pair:
        dataset, index = self._order[draw]
        return self._pairs[dataset][index]

    def _chance_to_keep(self, pair: Pair) -> float:
        settings = self._settings
        chance = {"late": settings.keep_late, "subtle": settings.keep_subtle}.get(pair.error, 1.0)
        return chance if is_informative(pair) else chance * settings.keep_extreme


class SurvivorExamples:
    """The true repair's window, and a sample of its rivals'. All of them pass the slice check."""

    def __init__(self, settings: TrainSettings, datasets: list[Dataset]) -> None:
        self._settings = settings
        self._groups = [each.database.groups("train") for each in datasets]
        indices = [range(len(groups)) for groups in self._groups]
        self._order = training_order(settings, datasets, indices)

    def example(self, step: int, row: int) -> Batch:
        rng = np.random.default_rng((self._settings.seed, step, row))
        dataset, index = self._order[step * self._settings.batch_size + row]
        group = self._groups[dataset][index]
        others = np.resize(rng.permutation(np.arange(1, len(group.pairs))), GROUP - 1)
        pairs = [recoloured(group.pairs[at], rng) for at in (0, *others)]
        stacked = stack([_example(pair, self._settings) for pair in pairs])
        return stacked | {"rivals": np.asarray(group.rivals, np.float32)}
