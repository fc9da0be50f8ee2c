"""How training and scoring scale over devices. They run on noise, unless the dataset is wanted."""

import contextlib
import dataclasses
import itertools
import statistics
import time
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh

from vld_jax.experiments.workload_inputs import REAL_INPUTS
from vld_jax.experiments.workloads import WORKLOADS, Workload
from vld_jax.models import devices
from vld_jax.support.console import progress
from vld_jax.support.errors import InputError
from vld_jax.support.figures import VECTOR_MARKS, VECTOR_SUFFIXES, panels, save_figure
from vld_jax.support.outputs import PathLike, make_folder, prepare_outputs, write_csv, write_json
from vld_jax.support.overwriting import DRAWING_MARK, OverwriteRule
from vld_jax.training.flops import count_flops, matmul_rate
from vld_jax.training.memory import bytes_needed
from vld_jax.training.settings import TrainSettings

Row = dict[str, Any]

_PLOTS = [f"scaling{suffix}" for suffix in (".png", *VECTOR_SUFFIXES)]
COLUMNS = {
    "examples_per_second": "examples a second",
    "efficiency": "efficiency",
    "step_seconds": "step time (s)",
    "input_wait_share": "share waiting for input",
    "share_of_peak": "share of peak FLOP/s",
    "memory_gb": "memory a device (GB)",
}


@dataclasses.dataclass(frozen=True)
class Timing:
    steps: int  # In each repeat
    repeats: int
    data: Callable[[TrainSettings, Mesh], Iterator[Any]] | None  # None means noise.
    profile: Path | None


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
    *,
    work: str = "train",
    repeats: int = 3,
    with_data: bool = False,
    profile: Path | None = None,
) -> Iterator[Row]:
    """With no steps it only compiles. `peak_flops` is a device's; the default is measured.

    A count takes the first hosts' devices. The other hosts wait, and get no row for it.
    """
    if with_data and work == "score" and settings.records != "lists":
        raise InputError("--with-data scores a dataset's lists, and this config's dataset has none")
    meshes = [devices.first_devices(count) for count in counts]
    workloads = [WORKLOADS[work](sized_for(settings, m.size, grow_batch), m) for m in meshes]
    peak = peak_flops or (matmul_rate(settings.dtype) if steps else 0)
    series, rows = {"work": work, "scaling": "weak" if grow_batch else "strong"}, []
    for workload in progress(workloads, "device counts"):
        name = "-".join([*series.values(), str(workload.mesh.size)])
        timing = Timing(
            steps, repeats, REAL_INPUTS[work] if with_data else None, profile and profile / name
        )
        hosts = {device.process_index for device in workload.mesh.devices.flat}
        # Pretend devices share one CPU.
        count = len(hosts) if jax.default_backend() == "cpu" else workload.mesh.size
        with devices.all_hosts_or_none(), workload.errors_explained():
            if jax.process_index() in hosts:
                rows.append(series | _measure(workload, timing, peak * count))
    yield from with_efficiency(rows) if steps and rows else rows


def with_efficiency(rows: list[Row]) -> list[Row]:
    """The rate of one device in each row, as a share of that in the row with the fewest."""
    fewest = min(rows, key=lambda row: row["devices"])
    alone = fewest["examples_per_second"] / fewest["devices"]
    return [
        row
        | {"efficiency": row["examples_per_second"] / row["devices"] / alone}
        | {"against_devices": fewest["devices"]}
        for row in rows
    ]


def memory_use(compiled: Any) -> Row:
    state = compiled.memory_analysis().alias_size_in_bytes
    return {"memory_gb": bytes_needed(compiled) / 1e9, "state_gb": state / 1e9}


def _measure(workload: Workload, timing: Timing, peak: float) -> Row:
    compiled, batch_size = workload.compiled(), workload.settings.batch_size
    row = {"platform": jax.default_backend(), "devices": workload.mesh.size}
    row |= {"batch_size": batch_size} | memory_use(compiled)
    if not timing.steps:
        return row
    step = workload.started(compiled)
    with contextlib.closing(_inputs(workload, timing)) as inputs:
        _time_steps(step, inputs, 1)  # The first step also starts the input, and allocates.
        times = np.array([_time_steps(step, inputs, timing.steps) for _ in range(timing.repeats)])
        if timing.profile:  # Apart, as tracing slows the steps.
            with jax.profiler.trace(timing.profile):
                _time_steps(step, inputs, timing.steps)
    # Input comes in bursts, which a median over steps would hide.
    by_repeat = times.sum(2).mean(1) if timing.data else np.median(times.sum(2), 1)
    seconds = statistics.median(by_repeat.tolist())
    return row | {
        "examples_per_second": batch_size / seconds,
        "slowest_repeat": batch_size / float(by_repeat.max()),
        "fastest_repeat": batch_size / float(by_repeat.min()),
        "step_seconds": seconds,
        "input_wait_share": float(times[..., 0].sum() / times.sum()) if timing.data else None,
        "share_of_peak": count_flops(workload.traced()) / seconds / peak,
    }


def _inputs(workload: Workload, timing: Timing) -> Generator[Any, None, None]:
    """Batches on the devices. Noise is put there only once."""
    if timing.data:
        yield from timing.data(workload.settings, workload.mesh)
    else:
        by_row = devices.by_row(workload.mesh)
        yield from itertools.repeat(
            {name: devices.from_whole(rows, by_row) for name, rows in workload.noise().items()}
        )


def _time_steps(
    step: Callable[[Any], Any], inputs: Iterator[Any], count: int
) -> list[tuple[float, float]]:
    """For each, the seconds that it waited for its input, and the seconds that it then ran."""
    times = []
    for _ in range(count):
        asked = time.perf_counter()
        batch = next(inputs)
        started = time.perf_counter()
        jax.block_until_ready(step(batch))
        times.append((started - asked, time.perf_counter() - started))
    return times


def prepare_scaling(folder: PathLike, overwrite: bool) -> OverwriteRule:
    own_marks = b"devices,batch_size,", b',\n    "batch_size":', DRAWING_MARK, *VECTOR_MARKS
    rule = OverwriteRule(overwrite, own_marks=own_marks)
    prepare_outputs(make_folder(folder), ["scaling.json", "scaling.csv", *_PLOTS], rule)
    return rule


def write_scaling(
    rows: list[Row],
    folder: Path,
    rule: OverwriteRule,
    titles: Mapping[str, str] = COLUMNS,
    unit: str | None = None,
) -> None:
    write_json(folder / "scaling.json", rows, rule)
    write_csv(folder / "scaling.csv", rows, rule)
    columns = [name for name in titles if any(row.get(name) is not None for row in rows)]
    figure, grid = panels(1, len(columns) or 1)
    counts = sorted({row["devices"] for row in rows})
    for axes, column in zip(grid[0], columns or ["memory_gb"], strict=True):
        for series, own in itertools.groupby(rows, _series):
            _draw(axes, list(own), column, series)
        axes.set_xscale("log", base=2)
        axes.set_xticks(counts, map(str, counts))
        axes.update_datalim([(counts[0], 0)])
        axes.set(xlabel=unit or _unit(), title=titles[column], ylim=(0, None))
        if column == "examples_per_second" or (axes is grid[0, 0] and any(map(_series, rows))):
            axes.legend(fontsize=8)
    for name in _PLOTS:
        save_figure(figure, folder / name, rule)


def _series(row: Row) -> str:
    return f"{row['work']}, {row['scaling']}" if "work" in row else ""


def _unit() -> str:
    platform = jax.default_backend()
    return "CPU devices (no accelerator)" if platform == "cpu" else f"{platform} devices"


def _draw(axes: Any, rows: list[Row], column: str, label: str) -> None:
    def values(name: str) -> np.ndarray:
        return np.array([row.get(name) for row in rows], float)

    (line,) = axes.plot(values("devices"), values(column), "o-", label=label)
    if column == "examples_per_second":
        spread = values("slowest_repeat"), values("fastest_repeat")
        axes.fill_between(values("devices"), *spread, color=line.get_color(), alpha=0.2)
        ideal = values(column)[0] * values("devices") / values("devices")[0]
        axes.plot(
            values("devices"), ideal, ":", color=line.get_color(), label=f"ideal {label}".strip()
        )
