"""Which task a run has, and the loss that it minimises."""

from vld_jax.import_paths import imported
from vld_jax.training.pair_task import PairTask
from vld_jax.training.settings import TrainSettings
from vld_jax.training.step import Loss
from vld_jax.training.survivor_task import SurvivorTask
from vld_jax.training.tile_task import TileTask

Task = PairTask | SurvivorTask | TileTask
_TASKS: dict[str, type[Task]] = {"lists": TileTask, "pairs": PairTask, "survivors": SurvivorTask}


def task_class(settings: TrainSettings) -> type[Task]:
    return _TASKS[settings.records]


def training_loss(settings: TrainSettings) -> Loss:
    """The user's own, or else the task's, with its terms apart if it has any."""
    if settings.loss:
        return imported(settings.loss, "loss")
    task = task_class(settings)
    return getattr(task, "loss_terms", task.loss)
