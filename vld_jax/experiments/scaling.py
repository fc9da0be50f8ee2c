"""How a config's training step scales over devices. It runs on noise, so it needs no dataset."""

import contextlib
import dataclasses
import statistics
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np

from vld_jax.data.pipeline import Batch, stack
from vld_jax.models import devices
from vld_jax.models.registry import build_model
from vld_jax.support.console import progress
from vld_jax.support.figures import panels, save_figure
from vld_jax.support.outputs import write_csv, write_json
from vld_jax.training.flops import count_flops, matmul_rate
from vld_jax.training.memory import bytes_needed, memory_errors_explained, require_host_memory
from vld_jax.training.settings import TrainSettings
from vld_jax.training.step import Trainer
from vld_jax.training.tasks import task_class, training_loss

Row = dict[str, Any]

COLUMNS = {
    "examples_per_second": "examples a second",
    "step_seconds": "step time (s)",
    "share_of_peak": "share of peak FLOP/s",
    "memory_gb": "memory a device (GB)",
}


def pretend_devices(count: int) -> None:
    """Splits the CPU, unless JAX has already started. An accelerator is used in preference."""
    with contextlib.suppress(RuntimeError):
        jax.config.update("jax_num_cpu_devices", count)


def sized_for(settings: TrainSettings, count: int, grow_batch: bool) -> TrainSettings:
    batch_size = settings.batch_size * (count if grow_batch else 1)
    return dataclasses.replace(settings, batch_size=batch_size).for_devices(count)


def measure_scaling(
    settings: TrainSettings,
    counts: Sequence[int],
    steps: int = 5,
    grow_batch: bool = False,
    peak_flops: float | None = None,
) -> Iterator[Row]:
    """With no steps it only compiles. `peak_flops` is a device's; the default is measured.

    A count takes the first hosts' devices. The other hosts wait, and get no row for it.
    """
    loss = training_loss(settings)
    trainers = [
        Trainer(sized_for(settings, n, grow_batch), loss, devices.first_devices(n)) for n in counts
    ]
    peak = peak_flops or (matmul_rate(settings.dtype) if steps else 0)
    for trainer in progress(trainers, "device counts"):
        hosts = {device.process_index for device in trainer.mesh.devices.flat}
        # Pretend devices share one CPU.
        count = len(hosts) if jax.default_backend() == "cpu" else trainer.mesh.size
        with devices.all_hosts_or_none(), memory_errors_explained(trainer):
            rows = [_measure(trainer, steps, peak * count)] if jax.process_index() in hosts else []
        yield from rows


def noise_batch(settings: TrainSettings) -> Batch:
    """A whole batch, the same on every host."""
    rng, task = np.random.default_rng(0), task_class(settings)
    examples = [task.noise(settings, rng) for _ in range(settings.batch_size)]
    return stack(examples) | {"stop": np.zeros(len(examples), bool)}


def memory_use(compiled: Any) -> Row:
    state = compiled.memory_analysis().alias_size_in_bytes
    return {"memory_gb": bytes_needed(compiled) / 1e9, "state_gb": state / 1e9}


def _measure(trainer: Trainer, steps: int, peak: float) -> Row:
    settings, by_row = trainer.settings, devices.by_row(trainer.mesh)
    batch = {name: devices.from_whole(rows, by_row) for name, rows in noise_batch(settings).items()}
    arguments = trainer.abstract_state, batch, settings.seed, 0
    compiled = trainer.jitted_step.lower(*arguments).compile()
    row = {"devices": trainer.mesh.size, "batch_size": settings.batch_size} | memory_use(compiled)
    if not steps:
        return row
    require_host_memory(trainer, trainer.abstract_state, batch)
    state, times = trainer.first_state(build_model(settings.model)), []
    for number in range(steps + 1):
        started = time.perf_counter()
        state, _ = jax.block_until_ready(compiled(state, batch, settings.seed, number))
        times.append(time.perf_counter() - started)
    seconds = statistics.median(times[1:])
    return row | {
        "examples_per_second": settings.batch_size / seconds,
        "step_seconds": seconds,
        "share_of_peak": count_flops(trainer.jitted_step, *arguments) / seconds / peak,
    }


def write_scaling(
    rows: list[Row], folder: Path, titles: Mapping[str, str] = COLUMNS, unit: str | None = None
) -> None:
    write_json(folder / "scaling.json", rows)
    write_csv(folder / "scaling.csv", rows)
    columns = [column for column in titles if any(column in row for row in rows)] or ["memory_gb"]
    figure, grid = panels(1, len(columns))
    counts, label = [row["devices"] for row in rows], unit or f"{jax.default_backend()} devices"
    for axes, column in zip(grid[0], columns, strict=True):
        axes.plot(counts, [row.get(column, np.nan) for row in rows], "o-")
        axes.set_xscale("log", base=2)
        axes.set_xticks(counts, map(str, counts))
        axes.update_datalim([(counts[0], 0)])
        axes.set(xlabel=label, title=titles[column], ylim=(0, None))
    save_figure(figure, folder / "scaling.png")
