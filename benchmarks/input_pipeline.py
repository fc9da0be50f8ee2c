"""Training's rate as a share of the bare step's, and the input's own rate. Target: 80%.

    python benchmarks/input_pipeline.py DATA_DIR cnn_rcpl maniqa_mini [--dataset qp37]

The bare step takes one batch that is already on the devices. Training is `train` itself, timed by
its log after a warm-up of as many steps. The input runs alone with each number of workers.
"""

import argparse
import contextlib
import dataclasses
import io
import itertools
import tempfile
import time

import jax

from vld_jax import training
from vld_jax.data.pipeline import batches
from vld_jax.models import devices, registry
from vld_jax.support.cores import core_count
from vld_jax.training.datasets import open_datasets
from vld_jax.training.examples.noise import noise_batch
from vld_jax.training.losses import training_loss
from vld_jax.training.step import Trainer
from vld_jax.training.tasks import task_of

BARE_SECONDS = 5


def bare_rate(settings: training.TrainSettings) -> float:
    trainer = Trainer(settings, training_loss(settings), devices.make_mesh())
    batch = devices.from_host_rows(noise_batch(settings), trainer.mesh)
    state = trainer.first_state(registry.build_model(settings.model))
    state, _ = jax.block_until_ready(trainer.step(state, batch, 0))
    started, steps = time.perf_counter(), 0
    while time.perf_counter() < started + BARE_SECONDS:
        for _ in range(5):
            state, _ = trainer.step(state, batch, steps := steps + 1)
        jax.block_until_ready(state)
    return steps * settings.batch_size / (time.perf_counter() - started)


def training_rate(settings: training.TrainSettings) -> float:
    with tempfile.TemporaryDirectory() as run, contextlib.redirect_stderr(io.StringIO()):
        training.train(settings, run)
        return training.read_log(run)[-1]["examples_per_second"]


def input_rate(settings: training.TrainSettings) -> float:
    examples = task_of(settings).examples(settings, open_datasets(settings))
    steps, rows = range(settings.steps), range(settings.batch_size)
    source = batches(examples.example, steps, rows, settings.workers)
    list(itertools.islice(source, settings.log_every))
    started = time.perf_counter()
    return sum(len(rows) for _ in source) / (time.perf_counter() - started)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data_dir")
    parser.add_argument("configs", nargs="+")
    parser.add_argument("--dataset")
    parser.add_argument("--steps", type=int, default=200)
    options = parser.parse_args()
    changes = {"data_dir": options.data_dir, "steps": 2 * options.steps, "validate_every": 0}
    changes |= {"log_every": options.steps, "checkpoint_every": 10**6}
    changes |= {"dataset": options.dataset} if options.dataset else {}
    for config in options.configs:
        settings = training.load_settings(config, changes)
        before, trained = bare_rate(settings), training_rate(settings)
        bare = (before + bare_rate(settings)) / 2  # A machine's speed drifts.
        print(f"{config}: {trained:.0f} pairs/s, {trained / bare:.0%} of the bare {bare:.0f}")
        for workers in sorted({1, core_count()}):
            rate = input_rate(dataclasses.replace(settings, workers=workers))
            print(f"  the input alone, with workers={workers}: {rate:.0f} pairs/s", flush=True)


if __name__ == "__main__":
    main()
