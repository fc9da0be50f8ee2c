"""Which task a run has, and the loss that it minimises."""

from typing import Any, Protocol

import jax
import numpy as np
from jax.sharding import Mesh

from vld_jax.data.pipeline import Batch
from vld_jax.models import registry
from vld_jax.support.import_paths import imported
from vld_jax.training.datasets import Dataset
from vld_jax.training.settings import TrainSettings
from vld_jax.training.step import DeviceBatch, Loss


class Task(Protocol):
    """What one kind of model trains on. It may also have `loss_terms`, a loss that gives a dict."""

    def __init__(self, settings: TrainSettings, database: list[Dataset]) -> None: ...
    def example(self, step: int, row: int) -> Batch: ...
    def validate(self, model: Any, mesh: Mesh) -> dict[str, float]: ...
    @staticmethod
    def noise(settings: TrainSettings, rng: np.random.Generator) -> Batch: ...
    @staticmethod
    def loss(
        settings: TrainSettings, model: Any, batch: DeviceBatch, keys: jax.Array
    ) -> jax.Array: ...


def task_class(settings: TrainSettings) -> type[Task]:
    return imported(registry.entry_of(settings.model).tasks[settings.records], "the task")


def training_loss(settings: TrainSettings) -> Loss:
    """The user's own, or else the task's, with its terms apart if it has any."""
    if settings.loss:
        return imported(settings.loss, "loss")
    task = task_class(settings)
    return getattr(task, "loss_terms", task.loss)
