"""What a model trains on. Its records become examples, and some are kept back to validate it."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from jax.sharding import Mesh

from vld_jax.data.pipeline import Batch
from vld_jax.training.datasets import Dataset
from vld_jax.training.examples.pairs import PairExamples, SurvivorExamples
from vld_jax.training.examples.tiles import TileExamples
from vld_jax.training.settings import TrainSettings
from vld_jax.training.signals import Pause
from vld_jax.training.validation.pairs import validate_pairs, validate_survivors
from vld_jax.training.validation.tiles import validate_tiles


class Examples(Protocol):
    def __init__(self, settings: TrainSettings, datasets: list[Dataset]) -> None: ...
    def example(self, step: int, row: int) -> Batch: ...


class Task(NamedTuple):
    examples: type[Examples]
    validate: Callable[[TrainSettings, list[Dataset], Any, Mesh, Pause], dict[str, float]]


# By the kind of record. A model's entry says from which of these it can learn.
_TASKS = {
    "lists": Task(TileExamples, validate_tiles),
    "pairs": Task(PairExamples, validate_pairs),
    "survivors": Task(SurvivorExamples, validate_survivors),
}


def task_of(settings: TrainSettings) -> Task:
    return _TASKS[settings.records]
