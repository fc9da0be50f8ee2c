"""Batches of noise in the shapes of real ones, for timing and compiling with no dataset."""

import numpy as np

from vld_jax.data.window_sizes import GROUP, WINDOW
from vld_jax.models.fast.cells import CELL, CHANNELS
from vld_jax.training.settings import TrainSettings


def noise_batch(settings: TrainSettings) -> dict[str, np.ndarray]:
    """A whole batch, the same on every host."""
    rng, rows = np.random.default_rng(0), settings.batch_size
    batch: dict[str, np.ndarray] = {"stop": np.zeros(rows, bool)}
    if settings.records == "lists":
        axes = (rows,) if settings.candidates == 1 else (rows, settings.candidates)
        tile, label = settings.model.tile, rng.random(axes, np.float32)
        candidate = rng.integers(0, 256, (*axes, tile, tile, 3), np.uint8)
        intact = rng.integers(0, 256, (rows, tile, tile, 3), np.uint8)
        if settings.model.previous:
            batch["previous"] = rng.integers(0, 256, intact.shape, np.uint8)
        return batch | {
            "candidate": candidate,
            "intact": intact,
            "label": label,
            "same": label < 0.5,
        }
    pairs = (rows,) if settings.records == "pairs" else (rows, GROUP)
    cells = rng.integers(-64, 64, (*pairs, 2, WINDOW // CELL, WINDOW // CELL, CHANNELS), np.int8)
    batch |= {"cells": cells, "damaged_blocks": (cells[..., 0, ::2, ::2, 0] > 0).astype(np.float32)}
    if settings.records == "survivors":
        batch["rivals"] = np.full(rows, GROUP, np.float32)
    return batch
