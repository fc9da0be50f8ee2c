"""The checkpoints of a running job: the last few, and the best."""

import contextlib
import math
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import jax

from vld_jax.models import devices
from vld_jax.models.checkpoints import Checkpoints, restore
from vld_jax.support.errors import InputError
from vld_jax.training.run_folder import RunFolder
from vld_jax.training.settings import TrainSettings
from vld_jax.training.step import State, scoring_weights
from vld_jax.training.workdir import mark_diverged

_S_DIFF_WEIGHT = 1e-7  # So small that S̄_diff only decides between equal accuracies


@contextlib.contextmanager
def open_saver(folder: RunFolder, settings: TrainSettings) -> Iterator["Saver"]:
    """Saves and uploads go on in the background, and are whole when the block ends."""
    with (
        folder.checkpoints("latest", settings.keep_checkpoints) as latest,
        folder.checkpoints("best") as best,
        ThreadPoolExecutor(1) as uploader,
    ):
        yield (saver := Saver(folder, settings, latest, best, uploader))
        saver.wait_for_upload()


class Saver:
    def __init__(
        self,
        folder: RunFolder,
        settings: TrainSettings,
        latest: Checkpoints,
        best: Checkpoints,
        uploader: ThreadPoolExecutor,
    ) -> None:
        self._folder, self._settings, self._latest, self._best = folder, settings, latest, best
        self._uploader, self._first_step = uploader, self.step
        self._upload: Future[None] | None = None
        self._best_value = -math.inf
        if self._best_step:
            checkpoint = folder.path / "best" / str(self._best_step)
            self._best_value = restore(checkpoint, {"value": 0.0})["value"]

    @property
    def step(self) -> int:
        """Of the latest checkpoint, or 0."""
        return max(self._latest.steps, default=0)

    @property
    def _best_step(self) -> int:
        return max(self._best.steps, default=0)

    def restore(self, abstract_state: Any) -> State:
        try:
            return restore(self._folder.path / "latest" / str(self.step), abstract_state)
        except InputError as error:
            if len(steps := self._latest.steps) < 2:
                raise
            raise InputError(f"{error}; delete it to resume from step {steps[-2]}") from None

    def save(self, step: int, state: State) -> None:
        self.wait_for_upload()
        self._latest.save(step, state)
        self.publish()

    def save_if_best(self, step: int, state: State, validation: dict[str, float]) -> None:
        value = validation[self._settings.best_by]
        if self._settings.best_by == "list_accuracy":
            value -= _S_DIFF_WEIGHT * validation.get("s_diff", 0)
        # A resumed job takes some steps again, and may already have a later best.
        if value >= self._best_value and step > self._best_step:
            self.wait_for_upload()
            self._best.save(step, {"parameters": scoring_weights(state), "value": value})
            self._best.wait()  # The log is about to say that this step was validated.
            self._best_value = value

    def publish(self) -> None:
        """Sends the folder to its bucket, if it has one, once the latest save is whole."""

        def upload() -> None:
            self._latest.wait()
            self._folder.publish()

        if self._folder.is_copy:
            self.wait_for_upload()
            self._upload = self._uploader.submit(upload)

    def wait_for_upload(self) -> None:
        upload, self._upload = self._upload, None
        if upload:
            with devices.all_hosts_or_none():
                upload.result()

    def withdraw_from(self, step: int) -> int:
        """The weights after `step` give no finite loss. Returns the step to resume from.

        No rate could recover from them, so a checkpoint of them that this job wrote gives way to
        the one before it. A run's first checkpoint stays, but the run will start anew.
        """
        self.wait_for_upload()
        good = [each for each in self._latest.steps if each < step or each <= self._first_step]
        if good:
            for other in sorted({*self._latest.steps} - {*good}):
                self._latest.remove(other)
            if self._best_step >= step and self._best_step > self._first_step:
                self._best.remove(self._best_step)
        elif self._first_step or step > self._settings.checkpoint_every:
            return self.step  # Only one is kept, and it holds too much work to give up.
        elif jax.process_index() == 0:
            mark_diverged(self._folder.path)
        self.publish()
        self.wait_for_upload()
        return max(good, default=0)
