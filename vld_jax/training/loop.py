"""The training loop: resume or start, step, log, validate and save."""

import contextlib
import math
import signal
import threading
import time
from collections.abc import Iterator

import jax
import numpy as np

from vld_jax import devices
from vld_jax.checkpoints import Checkpoints
from vld_jax.console import notice
from vld_jax.cores import core_count
from vld_jax.data.database import Database
from vld_jax.data.pipeline import Batch, batches
from vld_jax.errors import InputError
from vld_jax.models import registry
from vld_jax.models.maniqa.network import Maniqa
from vld_jax.outputs import PathLike
from vld_jax.scoring.loading import load_network
from vld_jax.training.introduction import introduction
from vld_jax.training.logs import Log
from vld_jax.training.memory import memory_errors_explained, require_host_memory
from vld_jax.training.pair_task import PairTask
from vld_jax.training.run_folder import RunFolder, open_run_folder, prove_saving
from vld_jax.training.settings import TrainSettings
from vld_jax.training.step import State, Trainer
from vld_jax.training.survivor_task import SurvivorTask
from vld_jax.training.tile_task import TileTask
from vld_jax.training.workdir import as_begun, claim

Task = PairTask | SurvivorTask | TileTask
_TASKS: dict[str, type[Task]] = {"pairs": PairTask, "survivors": SurvivorTask}


def task_class(settings: TrainSettings) -> type[Task]:
    return _TASKS.get(settings.dataset, TileTask)


def train(settings: TrainSettings, workdir: PathLike) -> bool:
    """Trains to `settings.steps`. Returns False if SIGTERM or Ctrl-C made it save and stop."""
    with contextlib.ExitStack() as stack:
        with devices.all_hosts_or_none():
            folder = stack.enter_context(open_run_folder(workdir))
            trainer = _make_trainer(as_begun(settings, folder.path))
            database = Database(settings.data_dir, settings.dataset)
            split = "validation" if "validation" in database.sizes else "train"
            task = task_class(settings)(trainer.settings, database, split)
            stack.enter_context(claim(folder.path, trainer.settings, database.recipe))
        if jax.process_index() == 0:
            notice(introduction(trainer, database))
        with memory_errors_explained(trainer), _stop_requests() as stop:
            return _Run(trainer, task, folder).finish(stop)


def _make_trainer(settings: TrainSettings) -> Trainer:
    mesh = devices.make_mesh(settings.devices)
    filled = settings.for_devices(mesh.size)
    if filled.batch_size != settings.batch_size:
        notice(f"batch_size grows to {filled.batch_size}, to fill the devices")
    return Trainer(filled, task_class(settings).loss, mesh)


class _Run:
    def __init__(self, trainer: Trainer, task: Task, folder: RunFolder) -> None:
        self.trainer, self.task, self.folder = trainer, task, folder
        self.settings = trainer.settings
        self.latest, self.best = (Checkpoints(folder.path / kind) for kind in ("latest", "best"))
        # Remembered, since only the first host's copy of a folder in a bucket gets the saves.
        self.saved_step, self.best_step = self.latest.step or 0, self.best.step or 0
        self.best_value = (
            self.best.restore({"value": 0.0})["value"] if self.best_step else -math.inf
        )

    def finish(self, stop: threading.Event) -> bool:
        settings, start = self.settings, self.saved_step
        if start >= settings.steps:
            notice(f"{self.folder.name}: already trained for {start} steps")
            return True
        leaves = jax.tree.leaves(self.trainer.abstract_state)
        prove_saving(self.folder, sum(leaf.size * leaf.dtype.itemsize for leaf in leaves))
        with devices.all_hosts_or_none():
            state = self._first_state(start)
        rows, steps = devices.host_rows(settings.batch_size), range(start, settings.steps)
        workers = settings.workers or max(1, min(core_count() // 2, 16))
        with (
            contextlib.closing(Log(self.folder.path, start, settings.steps)) as log,
            contextlib.closing(batches(self._example, steps, rows, workers)) as source,
        ):
            recent, since = [], time.perf_counter()
            for step, batch in enumerate(source, start + 1):
                batch["stop"] = np.full(len(rows), stop.is_set())
                on_devices = devices.from_host_rows(batch, self.trainer.mesh)
                if step == start + 1:
                    require_host_memory(self.trainer, state, on_devices)
                state, measures = self.trainer.step(state, on_devices, step)
                recent.append((float(measures["loss"]), float(measures["gradient_norm"])))
                self._require_finite(step, sum(recent[-1]))
                last, stopping = step == settings.steps, bool(measures["stop"])
                if step % settings.log_every == 0 or step == 1 or last or stopping:
                    log.write(step, self._progress(recent, time.perf_counter() - since))
                    recent, since = [], time.perf_counter()
                if self._validation_is_due(step):
                    log.write(step, self._validate(step, state))
                if step % settings.checkpoint_every == 0 or last or stopping:
                    self._save(step, state)
                elif step == start + 1:
                    self.folder.publish()
                if stopping and not last:
                    notice(f"{self.folder.name}: saved at step {step}; the same command resumes")
                    return False
        return True

    def _progress(self, recent: list[tuple[float, float]], seconds: float) -> dict[str, float]:
        losses, norms = zip(*recent, strict=True)
        return {
            "loss": float(np.mean(losses)),
            "gradient_norm": float(np.median(norms)),
            "examples_per_second": len(recent) * self.settings.batch_size / seconds,
        }

    def _save(self, step: int, state: State) -> None:
        self.latest.save(step, state)
        self.folder.publish()
        self.saved_step = step

    def _example(self, step: int, row: int) -> Batch:
        return self.task.example(0 if self.settings.repeat_batch else step, row)

    def _first_state(self, start: int) -> State:
        if start:
            notice(f"{self.folder.name}: resuming from step {start}")
            return self.latest.restore(self.trainer.abstract_state)
        model = registry.build_model(self.settings.model, self.settings.seed)
        if isinstance(model, Maniqa) and self.settings.pretrained != "none":
            from vld_jax.models.weight_files.pretrained import load_backbone

            load_backbone(model, self.settings.pretrained)
        elif self.settings.pretrained != "none":
            earlier = load_network(self.settings.pretrained)
            if earlier.settings != model.settings:
                raise InputError(
                    f"{self.settings.pretrained}: it is not the model that the config describes"
                )
            registry.set_parameters(model, registry.flat_parameters(earlier))
        return self.trainer.first_state(model)

    def _require_finite(self, step: int, value: float) -> None:
        if not math.isfinite(value):
            kept = f"; the checkpoint of step {self.saved_step} is kept" * bool(self.saved_step)
            raise InputError(
                f"{self.folder.name}: the loss or its gradient is not finite at step {step}{kept}; "
                "try a lower learning_rate"
            )

    def _validation_is_due(self, step: int) -> bool:
        every, last = self.settings.validate_every, step == self.settings.steps
        return every > 0 and (step % every == 0 or (last and self.settings.validate_at_end))

    def _validate(self, step: int, state: State) -> dict[str, float]:
        values = self.task.validate(self.trainer.model(state["parameters"]), self.trainer.mesh)
        value = values[self.settings.best_by]
        # A resumed job takes some steps again, and may already have a later best.
        if value >= self.best_value and step > self.best_step:
            self.best.save(step, {"parameters": state["parameters"], "value": value})
            self.best_step, self.best_value = step, value
        return values


@contextlib.contextmanager
def _stop_requests() -> Iterator[threading.Event]:
    """The first SIGTERM or Ctrl-C sets the event. A second Ctrl-C stops at once."""
    requested = threading.Event()
    in_main = threading.current_thread() is threading.main_thread()
    before = {n: signal.getsignal(n) for n in (signal.SIGTERM, signal.SIGINT) if in_main}

    def handle(number: int, frame: object) -> None:
        if requested.is_set() and number == signal.SIGINT:
            raise KeyboardInterrupt
        requested.set()

    for number in before:
        signal.signal(number, handle)
    try:
        yield requested
    finally:
        for number, handler in before.items():
            signal.signal(number, handler or signal.SIG_DFL)
