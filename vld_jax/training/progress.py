"""The measures of a run's steps, which stay on the device until they are needed."""

import contextlib
import time
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

from vld_jax.training.step import DeviceBatch

_STEPS_AHEAD = 2  # Enough to keep a device busy, and few enough for a signal to act soon


class Progress:
    def __init__(self, batch_size: int, skipped_before: int) -> None:
        self._batch_size = batch_size
        self.skipped, self.skipped_in_a_row = skipped_before, 0
        self._on_device: list[dict[str, jax.Array]] = []
        self._fetched: list[dict[str, Any]] = []
        self._running: list[dict[str, jax.Array]] = []
        self._since, self._input_seconds = time.perf_counter(), 0.0

    def timed(self, batches: Iterator[DeviceBatch]) -> Iterator[DeviceBatch]:
        """The same batches. The time spent waiting for each is counted."""
        while True:
            started = time.perf_counter()
            if (batch := next(batches, None)) is None:
                return
            self._input_seconds += time.perf_counter() - started
            yield batch

    def add(self, measures: dict[str, jax.Array]) -> dict[str, jax.Array] | None:
        """Takes a step that was just sent to the device. Returns an earlier one that has ended."""
        self._on_device.append(measures)
        self._running.append(measures)
        if len(self._running) > _STEPS_AHEAD:
            return jax.block_until_ready(self._running.pop(0))
        return None

    def fetch(self) -> None:
        """Waits for all steps so far, and brings the counts of skipped ones up to date."""
        for measures in jax.device_get(self._on_device):
            self._fetched.append(measures)
            self.skipped += int(measures["skipped"])
            self.skipped_in_a_row = self.skipped_in_a_row + 1 if measures["skipped"] else 0
        self._on_device = []

    @property
    def has_unlogged_skips(self) -> bool:
        return any(measures["skipped"] for measures in self._fetched)

    def summary(self) -> dict[str, float]:
        """Of the steps since the last summary. Skipped ones are only counted."""
        self.fetch()
        steps, seconds = self._fetched, time.perf_counter() - self._since
        values = _averages([measures for measures in steps if not measures["skipped"]]) | {
            "learning_rate": float(steps[-1]["learning_rate"]),
            "skipped_steps": self.skipped,
            "examples_per_second": len(steps) * self._batch_size / seconds,
            "input_wait_share": self._input_seconds / seconds,
        }
        self._fetched, self._since, self._input_seconds = [], time.perf_counter(), 0.0
        return values

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        """What happens inside does not count as training time."""
        self.fetch()
        started = time.perf_counter()
        yield
        self._since += time.perf_counter() - started


def _averages(steps: list[dict[str, Any]]) -> dict[str, float]:
    if not steps:
        return {}
    others = [n for n in steps[0] if n not in ("gradient_norm", "learning_rate", "skipped", "stop")]
    means = {n: float(np.mean([float(step[n]) for step in steps])) for n in ["loss", *others]}
    return means | {"gradient_norm": float(np.median([step["gradient_norm"] for step in steps]))}
