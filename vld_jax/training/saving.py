"""The checkpoints of a running job: the last few, and the best."""

import math
from typing import Any

import jax

from vld_jax.models import devices
from vld_jax.models.checkpoints import Checkpoints
from vld_jax.support.errors import InputError
from vld_jax.training.run_folder import RunFolder
from vld_jax.training.settings import TrainSettings
from vld_jax.training.step import State
from vld_jax.training.workdir import mark_diverged

_S_DIFF_WEIGHT = 1e-7  # So small that S̄_diff only decides between equal accuracies


class Saver:
    def __init__(self, folder: RunFolder, settings: TrainSettings) -> None:
        self._folder, self._settings = folder, settings
        self._latest = Checkpoints(folder.path / "latest", settings.keep_checkpoints)
        self._best = Checkpoints(folder.path / "best")
        # Remembered, since only the first host's copy of a folder in a bucket gets the saves.
        self._steps, self._best_step = self._latest.steps, self._best.step or 0
        self._first_step = self.step
        self._best_value = -math.inf
        if self._best_step:
            self._best_value = self._best.restore({"value": 0.0})["value"]

    @property
    def step(self) -> int:
        """Of the latest checkpoint, or 0."""
        return self._steps[-1] if self._steps else 0

    def restore(self, abstract_state: Any) -> State:
        try:
            return self._latest.restore(abstract_state)
        except InputError as error:
            if len(self._steps) < 2:
                raise
            raise InputError(f"{error}; delete it to resume from step {self._steps[-2]}") from None

    def save(self, step: int, state: State) -> None:
        self._latest.save(step, state)
        self._folder.publish()
        self._steps = [*self._steps, step][-self._settings.keep_checkpoints :]

    def save_if_best(self, step: int, state: State, validation: dict[str, float]) -> None:
        value = validation[self._settings.best_by]
        if self._settings.best_by == "list_accuracy":
            value -= _S_DIFF_WEIGHT * validation.get("s_diff", 0)
        # A resumed job takes some steps again, and may already have a later best.
        if value >= self._best_value and step > self._best_step:
            self._best.save(step, {"parameters": state["parameters"], "value": value})
            self._best_step, self._best_value = step, value

    def withdraw_from(self, step: int) -> int:
        """The weights after `step` give no finite loss. Returns the step to resume from.

        No rate could recover from them, so a checkpoint of them that this job wrote gives way to
        the one before it. A run's first checkpoint stays, but the run will start anew.
        """
        good = [each for each in self._steps if each < step or each <= self._first_step]
        if not good and (self._first_step or step > self._settings.checkpoint_every):
            return self.step  # Only one is kept, and it holds too much work to give up.
        with devices.all_hosts_or_none():
            if jax.process_index() == 0:
                self._keep_only(good, step)
        self._folder.publish()
        return good[-1] if good else 0

    def _keep_only(self, good: list[int], diverged_after: int) -> None:
        if not good:
            mark_diverged(self._folder.path)
            return
        for step in set(self._steps) - set(good):
            self._latest.remove(step)
        if self._best_step >= diverged_after and self._best_step > self._first_step:
            self._best.remove(self._best_step)
