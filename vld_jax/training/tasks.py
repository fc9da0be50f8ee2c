"""What a model trains on. Records become examples, and a loss takes a batch of those."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
from jax.sharding import Mesh

from vld_jax.data.pipeline import Batch
from vld_jax.support.import_paths import imported
from vld_jax.training import losses
from vld_jax.training.datasets import Dataset
from vld_jax.training.examples.pairs import PairExamples, SurvivorExamples
from vld_jax.training.examples.tiles import TileExamples
from vld_jax.training.settings import TrainSettings
from vld_jax.training.step import Loss
from vld_jax.training.validation.pairs import validate_pairs, validate_survivors
from vld_jax.training.validation.tiles import validate_tiles


class Examples(Protocol):
    def __init__(self, settings: TrainSettings, datasets: list[Dataset]) -> None: ...
    def example(self, step: int, row: int) -> Batch: ...
    @staticmethod
    def noise(settings: TrainSettings, rng: np.random.Generator) -> Batch: ...


class Task(NamedTuple):
    examples: type[Examples]
    loss: Loss
    validate: Callable[[TrainSettings, list[Dataset], Any, Mesh], dict[str, float]]


# By the kind of record. A model's entry says from which of these it can learn.
_TASKS = {
    "lists": Task(TileExamples, losses.tile_loss, validate_tiles),
    "pairs": Task(PairExamples, losses.pair_loss, validate_pairs),
    "survivors": Task(SurvivorExamples, losses.survivor_loss, validate_survivors),
}


def task_of(settings: TrainSettings) -> Task:
    """With the user's own loss, if there is one."""
    task = _TASKS[settings.records]
    return task._replace(loss=imported(settings.loss, "loss")) if settings.loss else task
