"""The training loop: resume or start, step, log, validate and save."""

import contextlib
import dataclasses
import functools
import math
import threading
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh

from vld_jax.data.pipeline import Batch, batches
from vld_jax.models import devices
from vld_jax.models.runs import last_step
from vld_jax.support.console import notice
from vld_jax.support.errors import InputError
from vld_jax.support.outputs import PathLike
from vld_jax.training.datasets import describe, input_workers, open_datasets
from vld_jax.training.introduction import introduction
from vld_jax.training.logs import Log, read_log
from vld_jax.training.losses import training_loss
from vld_jax.training.memory import fitted_to_devices, memory_errors_explained
from vld_jax.training.progress import Progress
from vld_jax.training.run_folder import RunFolder, open_run_folder, prove_saving
from vld_jax.training.saving import Saver, open_saver
from vld_jax.training.settings import TrainSettings
from vld_jax.training.signals import Pause, StopRequested, stop_requests
from vld_jax.training.starting import first_model
from vld_jax.training.step import DeviceBatch, State, Trainer, scoring_weights
from vld_jax.training.tasks import Examples, task_of
from vld_jax.training.workdir import as_begun, claim, record_start
from vld_jax.training.writers import own_writer


def train(settings: TrainSettings, workdir: PathLike, *, overwrite: bool = False) -> bool:
    """Trains to `settings.steps`. Returns False if SIGTERM or Ctrl-C made it save and stop."""
    with contextlib.ExitStack() as stack:
        with devices.all_hosts_or_none():
            folder = stack.enter_context(open_run_folder(workdir))
            mesh = devices.make_mesh(settings.devices)
            settings = _filling(as_begun(settings, folder.path), mesh.size)
            datasets = open_datasets(settings)
            task = task_of(settings)
            examples = task.examples(settings, datasets)
            trainer = Trainer(_in_steps(settings, examples), training_loss(settings), mesh)
            stack.enter_context(claim(folder.path, trainer.settings, describe(datasets), overwrite))
        if jax.process_index() == 0:
            notice(introduction(trainer, datasets))
        done = last_step(folder.path)
        is_unvalidated = 0 in devices.hosts_that_say(
            _lacks_validation(trainer.settings, folder, done)
        )
        if done >= trainer.settings.steps and not is_unvalidated:
            notice(f"{folder.name}: already trained for {done} steps")
            return True
        leaves = jax.tree.leaves(trainer.abstract_state)
        with memory_errors_explained(trainer), stop_requests() as stop:
            prove_saving(folder, sum(leaf.size * leaf.dtype.itemsize for leaf in leaves))
            with open_saver(folder, trainer.settings) as saver:
                validate = functools.partial(task.validate, settings, datasets)
                is_finished = _Run(trainer, examples, validate, folder, saver, stop).finish(
                    is_unvalidated
                )
        if not is_finished:
            notice(f"{folder.name}: saved at step {saver.step}; the same command resumes")
        return is_finished


def _filling(settings: TrainSettings, device_count: int) -> TrainSettings:
    filled = settings.for_devices(device_count)
    if filled.batch_size != settings.batch_size:
        notice(f"batch_size grows to {filled.batch_size}, to fill the devices; the rate stays")
    return filled


def _in_steps(settings: TrainSettings, examples: Any) -> TrainSettings:
    steps = settings.steps
    if settings.epochs:
        steps = math.ceil(settings.epochs * examples.examples_an_epoch() / settings.batch_size)
    elif settings.examples:
        steps = min(steps, math.ceil(settings.examples / settings.batch_size))
    return dataclasses.replace(settings, steps=steps)


def _validation_is_due(settings: TrainSettings, step: int) -> bool:
    every, is_last = settings.validate_every, step == settings.steps
    return every > 0 and (step % every == 0 or (is_last and settings.validate_at_end))


def _lacks_validation(settings: TrainSettings, folder: RunFolder, step: int) -> bool:
    """Whether a job was stopped between this step's checkpoint and its validation."""
    is_done = any(e["step"] == step and settings.best_by in e for e in read_log(folder.path))
    return step > 0 and _validation_is_due(settings, step) and not is_done


@dataclasses.dataclass
class _Run:
    trainer: Trainer
    examples: Examples
    validate: Callable[[Any, Mesh, Pause], dict[str, float]]
    folder: RunFolder
    saver: Saver
    stop: threading.Event

    @property
    def settings(self) -> TrainSettings:
        return self.trainer.settings

    def finish(self, validates_first: bool) -> bool:
        settings, start, stop = self.settings, self.saver.step, self.stop
        with devices.all_hosts_or_none():
            state = self._first_state(start)
        earlier = (entry for entry in read_log(self.folder.path) if entry["step"] <= start)
        skipped = max((int(entry.get("skipped_steps", 0)) for entry in earlier), default=0)
        progress = Progress(settings.batch_size, skipped)
        rows = len(devices.host_rows(settings.batch_size))
        stop_flags = {flag: self._sent(np.full(rows, flag)) for flag in (False, True)}
        with (
            own_writer(settings, self.folder.name) as copy_to,
            contextlib.closing(Log(self.folder.path, start, settings.steps, copy_to)) as log,
            self._batches(start) as source,
        ):
            if validates_first and not self._validated(start, state, log):
                return False
            for step, batch in enumerate(progress.timed(source), start + 1):
                on_devices = batch | {"stop": stop_flags[stop.is_set()]}
                if step == start + 1:
                    self.trainer = fitted_to_devices(self.trainer, state, on_devices)
                state, measures = self.trainer.step(state, on_devices, step)
                stopping = _is_stopping(stop, progress.add(measures))
                goes_on = self._after_step(step, state, progress, log, stopping)
                if step == start + 1:
                    self.saver.publish()
                if not goes_on:
                    return False
        return True

    def _batches(self, start: int) -> contextlib.AbstractContextManager[Iterator[DeviceBatch]]:
        settings = self.settings
        rows, steps = devices.host_rows(settings.batch_size), range(start, settings.steps)
        workers = input_workers(settings)
        return contextlib.closing(batches(self._example, steps, rows, workers, self._sent))

    def _sent(self, rows: Any) -> Any:
        return devices.from_host_rows(rows, self.trainer.mesh)

    def _example(self, step: int, row: int) -> Batch:
        return self.examples.example(0 if self.settings.repeat_batch else step, row)

    def _first_state(self, start: int) -> State:
        if start:
            notice(f"{self.folder.name}: resuming from step {start}")
            return self.saver.restore(self.trainer.abstract_state)
        begun = first_model(self.settings)
        if begun.origin and jax.process_index() == 0:
            record_start(self.folder.path, begun.origin)
        return self.trainer.first_state(begun.model)

    def _after_step(
        self, step: int, state: State, progress: Progress, log: Log, stopping: bool
    ) -> bool:
        """Logs, saves and validates, as each is due. Returns False if the job ends unfinished."""
        settings, ends = self.settings, stopping or step == self.settings.steps
        logs = step % settings.log_every == 0 or step == 1 or ends
        every = settings.checkpoint_every
        saves = step // every > self.saver.step // every or ends
        validates = _validation_is_due(settings, step)
        if not (logs or saves or validates):  # Only those fetch the measures.
            return True
        progress.fetch()
        in_a_row = progress.skipped_in_a_row
        # One skipped step is a bad batch. A job that ends on several has not recovered.
        diverged = in_a_row >= settings.max_skipped_steps or (ends and in_a_row > 1)
        validates = validates and in_a_row < 2
        # Validation can outlast a scheduler's warning, so the run is saved before it.
        saves = ends or ((saves or validates) and not in_a_row)
        # A resumed job takes its count of skipped steps from the log.
        if logs or diverged or (saves and progress.has_unlogged_skips):
            log.write(step, progress.summary())
        if diverged:
            raise self._divergence(step, in_a_row)
        with progress.paused():
            if saves:
                self.saver.save(step, state)
            is_cut_short = validates and not self._validated(step, state, log)
            if is_cut_short and not saves:
                self.saver.save(step, state)
        return not is_cut_short and (not stopping or step == settings.steps)

    def _validated(self, step: int, state: State, log: Log) -> bool:
        """False if a signal ended it. The job that resumes then validates first."""

        def pause() -> None:
            if devices.hosts_that_say(self.stop.is_set()):
                raise StopRequested

        try:
            values = self.validate(
                self.trainer.model(scoring_weights(state)), self.trainer.mesh, pause
            )
        except StopRequested:
            return False
        self.saver.save_if_best(step, state, values)
        log.write(step, values)
        self.saver.publish()
        return True

    def _divergence(self, step: int, in_a_row: int) -> InputError:
        last_finite = step - in_a_row
        good = self.saver.withdraw_from(last_finite)
        advice = "the same command with a lower --config.learning_rate or --config.clip_norm "
        advice += f"resumes from the checkpoint of step {good}" if good else "starts anew"
        if good and good == last_finite:
            advice += f"; if that fails too, its weights are at fault, so delete latest/{good}"
        return InputError(
            f"{self.folder.name}: the loss or its gradient is not finite in {in_a_row} steps in a "
            f"row, from step {last_finite + 1}; {advice}"
        )


def _is_stopping(stop: threading.Event, ended_step: dict[str, jax.Array] | None) -> bool:
    """Hosts must stop at one step, so they learn of a signal from a step that all have taken."""
    if jax.process_count() == 1:
        return stop.is_set()
    return ended_step is not None and bool(ended_step["stop"])
