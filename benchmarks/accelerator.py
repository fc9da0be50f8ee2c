"""Checks and times the models on this machine's first device, and writes one JSON file.

    python benchmarks/accelerator.py accelerator.json

It needs no network, no dataset and no install: only JAX, Flax, optax, Orbax, NumPy and
ml-collections. With PyTorch and pyiqa, it also times their MANIQA. The work that matters most comes
first, the file is rewritten after each row, and what has not begun within --seconds is left out.
The exit status is 1 if a check fails.
"""

import argparse
import contextlib
import dataclasses
import functools
import importlib.util
import json
import os
import runpy
import sys
import tempfile
import time
import types
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT))
# PyTorch has to fit beside JAX.
os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
if not importlib.util.find_spec("lazy_loader"):  # It serves only the public names.
    nothing = types.SimpleNamespace().__getattribute__, list, []
    sys.modules["lazy_loader"] = types.SimpleNamespace(attach_stub=lambda *_: nothing)

import jax  # noqa: E402
import numpy as np  # noqa: E402

from benchmarks import pytorch_maniqa  # noqa: E402
from tests.models.reference import HERE, official_state_dict  # noqa: E402
from vld_jax.experiments.workloads import WORKLOADS  # noqa: E402
from vld_jax.models import devices, kernels, registry  # noqa: E402
from vld_jax.models.checkpoints import Checkpoints, restore  # noqa: E402
from vld_jax.models.weight_files.layouts import OFFICIAL_MANIQA  # noqa: E402
from vld_jax.training.examples.noise import noise_batch  # noqa: E402
from vld_jax.training.flops import count_flops, matmul_rate  # noqa: E402
from vld_jax.training.losses import training_loss  # noqa: E402
from vld_jax.training.memory import bytes_needed  # noqa: E402
from vld_jax.training.settings import Origin, flatten, settings_from_flat  # noqa: E402
from vld_jax.training.step import Trainer  # noqa: E402

Row = dict[str, Any]
Case = tuple[str, str, str, int]  # The config, the work, the dtype and the batch size

FULL = "maniqa_rcpl"
# The cases of one group are compiled side by side, and then timed one after another.
GROUPS: list[list[Case]] = [
    [
        *((FULL, "train", dtype, 8) for dtype in ("bfloat16_x3", "bfloat16", "float32")),
        (FULL, "train", "bfloat16", 32),
        *((FULL, "score", dtype, 32) for dtype in ("bfloat16_x3", "bfloat16", "float32")),
    ],
    [
        (config, work, dtype, size)
        for config in ("maniqa_mini", "cnn_rcpl", "fast")
        for work in WORKLOADS
        for dtype in ("float32", "bfloat16")
        for size in (32, 512)
    ],
    [(FULL, work, "tensorfloat32", size) for work, size in (("train", 8), ("score", 32))],
]
TINY_GROUPS: list[list[Case]] = [[("cnn_rcpl", work, "float32", 2) for work in WORKLOADS]]


def settings_of(config: str, **changes: Any) -> Any:
    values = flatten(runpy.run_path(str(ROOT / "configs" / f"{config}.py"))["get_config"]())
    # The small configs divide their batches for a CPU's cache.
    whole = {"accumulation": 1, "microbatch": 0}
    return settings_from_flat(values | whole | changes, Origin(config, {}))


def on_device(batch: dict[str, np.ndarray]) -> dict[str, jax.Array]:
    return jax.device_put(batch, devices.by_row(devices.first_devices(1)))


def check_golden_outputs() -> Row:
    """The full model against the official one, in float32."""
    golden, settings = np.load(HERE / "golden.npz"), registry.settings_from({"name": "maniqa"})
    shapes = registry.parameter_shapes(registry.empty_model(settings))
    parameters = OFFICIAL_MANIQA.convert(official_state_dict(), shapes, settings.heads)
    model = registry.model_from_parameters(settings, parameters)
    with kernels.suited_to(devices.first_devices(1)):
        found = jax.jit(lambda model, tiles: model(tiles))(model, golden["pixels"])
    error = float(np.abs(found - golden["score"]).max())
    return {"passed": error < 1e-4, "error": error}


def check_attention() -> Row:
    """The form that this device takes, against the plain one, with their gradients."""
    inputs = np.random.default_rng(0).standard_normal((3, 2, 785, 2, 64)).astype(jax.numpy.bfloat16)

    def results() -> np.ndarray:
        def attend(*each: jax.Array) -> jax.Array:
            return kernels.attention(*each, None)

        output, pull_back = jax.vjp(jax.vmap(attend), *inputs)
        return np.array([output, *pull_back(inputs[0])], np.float32)

    plain = results()
    with kernels.suited_to(devices.first_devices(1)):
        error = float(np.linalg.norm(results() - plain) / np.linalg.norm(plain))
    return {"passed": error < 0.02, "error": error}


def check_training(config: str) -> Row:
    """The loss on one batch falls, and a saved run goes on as the unbroken one does."""
    changes = {"batch_size": 4, "warmup_steps": 0, "optimizer": "adam", "learning_rate": 3e-4}
    settings = settings_of(config, **changes)
    trainer = Trainer(settings, training_loss(settings), devices.first_devices(1))
    batch = on_device(noise_batch(settings))

    def losses(state: Any, steps: range) -> tuple[Any, list[float]]:
        found = []
        for step in steps:
            state, measures = trainer.step(state, batch, step)
            found.append(float(measures["loss"]))
        return state, found

    state, early = losses(trainer.first_state(registry.build_model(settings.model)), range(1, 31))
    with tempfile.TemporaryDirectory() as folder:
        with contextlib.closing(Checkpoints(Path(folder))) as checkpoints:
            checkpoints.save(30, state)
            _, unbroken = losses(state, range(31, 34))
        _, resumed = losses(restore(Path(folder, "30"), trainer.abstract_state), range(31, 34))
    first, last = float(np.mean(early[:3])), float(np.mean(early[-3:]))
    passed = last < 0.9 * first and bool(np.allclose(resumed, unbroken, rtol=1e-3))
    return {"passed": passed, "loss": [first, last], "unbroken": unbroken, "resumed": resumed}


def seconds_a_step(step: Callable[[], Any], wait: Callable[[Any], Any]) -> float:
    """The best of three bursts. Within one, steps are sent without waiting, as in a run."""

    def burst(count: int) -> float:
        started = time.perf_counter()
        wait([step() for _ in range(count)][-1])
        return (time.perf_counter() - started) / count

    burst(1)
    count = min(max(round(0.3 / burst(1)), 1), 200)
    return min(burst(count) for _ in range(3))


def compiled_case(case: Case) -> tuple[Any, Any]:
    config, work, dtype, size = case
    settings = settings_of(config, dtype=dtype, batch_size=size)
    workload = WORKLOADS[work](settings, devices.first_devices(1))
    return workload, workload.compiled()


def timed_case(compiling: Any, rates: Callable[[str], float]) -> Row:
    workload, compiled = compiling.result()
    step = functools.partial(workload.started(compiled), on_device(workload.noise()))
    seconds, settings = seconds_a_step(step, jax.block_until_ready), workload.settings
    return {
        "examples_per_second": settings.batch_size / seconds,
        "step_seconds": seconds,
        "parts": workload.parts,
        "memory_gb": bytes_needed(compiled) / 1e9,
        "share_of_matrix_rate": count_flops(workload.traced()) / seconds / rates(settings.dtype),
    }


def timed_in_pytorch(work: str, size: int, autocast: bool) -> Row:
    step = pytorch_maniqa.step_of(work, size, autocast)
    seconds = seconds_a_step(step, lambda _: pytorch_maniqa.wait())
    return {"examples_per_second": size / seconds, "step_seconds": seconds}


@dataclasses.dataclass(frozen=True)
class Job:
    section: str
    names: Row
    run: Callable[[], Row]


def timings(group: list[Case], rates: Callable[[str], float], deadline: float) -> Iterator[Job]:
    def compile_in_time(case: Case) -> Any:
        return compiled_case(case) if time.monotonic() < deadline else None

    with ThreadPoolExecutor(max(1, (os.cpu_count() or 1) // 2)) as pool:
        futures = [pool.submit(compile_in_time, case) for case in group]
    for case, future in zip(group, futures, strict=True):
        names = dict(zip(("config", "work", "dtype", "batch_size"), case, strict=True))
        yield Job("timings", names, functools.partial(timed_case, future, rates))


def jobs(is_tiny: bool, rates: Callable[[str], float], deadline: float) -> Iterator[Job]:
    first, *others = TINY_GROUPS if is_tiny else GROUPS
    yield Job("checks", {"name": "attention"}, check_attention)
    if not is_tiny:
        yield Job("checks", {"name": "golden outputs"}, check_golden_outputs)
    small = functools.partial(check_training, "cnn_rcpl" if is_tiny else "maniqa_small")
    yield Job("checks", {"name": "a falling loss, and a save and resume"}, small)
    yield from timings(first, rates, deadline)
    if not is_tiny and all(map(importlib.util.find_spec, ("torch", "pyiqa"))):
        for work, size in dict.fromkeys((work, size) for _, work, _, size in first):
            for autocast in (False, True):
                names = {"work": work, "batch_size": size, "autocast": autocast}
                yield Job(
                    "pytorch", names, functools.partial(timed_in_pytorch, work, size, autocast)
                )
    for group in others:
        yield from timings(group, rates, deadline)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--seconds", type=float, default=400)
    parser.add_argument("--tiny", action="store_true", help="only the CNN, as a test on a CPU")
    args = parser.parse_args()
    started, rates = time.monotonic(), functools.cache(matmul_rate)
    report: Row = {"device": jax.devices()[0].device_kind, "jax": jax.__version__}
    report |= {"checks": [], "timings": [], "pytorch": [], "matrix_flops": {}}

    def rate(dtype: str) -> float:
        return report["matrix_flops"].setdefault(dtype, rates(dtype))

    for job in jobs(args.tiny, rate, started + args.seconds):
        try:
            is_late = time.monotonic() > started + args.seconds
            row = job.names | ({"left_out": True} if is_late else job.run())
        except Exception as error:  # One case must not cost the others their time on the device.
            row = job.names | {"failed": f"{type(error).__name__}: {error}"[:2000]}
        report[job.section].append(row)
        report["seconds"] = time.monotonic() - started
        args.out.write_text(json.dumps(report, indent=2))
        print(row, file=sys.stderr)
    return 0 if all(check.get("passed") for check in report["checks"]) else 1


if __name__ == "__main__":
    sys.exit(main())
