"""Making a step fit a device's memory, or else one line that names the setting to change."""

import contextlib
import dataclasses
import math
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np
from jax.experimental import multihost_utils
from jax.sharding import Mesh

from vld_jax.support.console import notice
from vld_jax.support.cores import memory_bytes
from vld_jax.support.errors import InputError
from vld_jax.training.step import DeviceBatch, State, Trainer

# The shares of a device's memory that a step may plan on. A host also holds the input.
_OF_AN_ACCELERATOR, _OF_A_HOST = 0.9, 0.7


def is_out_of_memory(error: Exception) -> bool:
    return "RESOURCE_EXHAUSTED" in str(error) or "out of memory" in str(error).lower()


def bytes_needed(compiled: Any) -> int:
    """On each device, by the compiler's analysis."""
    memory = compiled.memory_analysis()
    outputs = memory.output_size_in_bytes - memory.alias_size_in_bytes
    return memory.argument_size_in_bytes + memory.temp_size_in_bytes + outputs


def way_to_save_memory(trainer: Trainer) -> str:
    """Those that leave the result as it is come first."""
    settings, rows = trainer.settings, trainer.rows
    if rows > 1:
        return f"try --config.microbatch={rows // 2}"
    if not settings.remat:
        return "try --config.remat=true"
    if trainer.mesh.size > 1 and settings.sharding != "fsdp":
        return "try --config.sharding=fsdp"
    if not settings.dtype.startswith("bfloat16"):
        return "try --config.dtype=bfloat16"
    return "try a smaller model, as with --config.model.tile"


@contextlib.contextmanager
def memory_errors_explained(trainer: Trainer) -> Iterator[None]:
    try:
        yield
    except (jax.errors.JaxRuntimeError, ValueError) as error:  # Either, by where it ran out
        if isinstance(error, InputError) or not is_out_of_memory(error):
            raise
        raise InputError(f"a device ran out of memory; {way_to_save_memory(trainer)}") from None


def fitted(
    trainer: Trainer, compile_step: Callable[[Trainer], Any], budget: float
) -> tuple[Trainer, Any]:
    """The quickest trainer whose step needs at most `budget` bytes, and that step, compiled.

    It divides the batch first, and then recomputes. If nothing fits, it gives the thriftiest.
    A `microbatch` that the user has set stands.
    """
    may_change = not trainer.settings.microbatch
    while True:
        is_last = not may_change or (trainer.rows == 1 and trainer.settings.remat)
        try:
            compiled = compile_step(trainer)
        except jax.errors.JaxRuntimeError as error:  # A TPU's compiler refuses what does not fit.
            if is_last or not is_out_of_memory(error):
                raise
            trainer = _thriftier(trainer, share=0.5)
            continue
        if is_last or (needed := bytes_needed(compiled)) <= budget:
            return trainer, compiled
        state = compiled.memory_analysis().argument_size_in_bytes
        trainer = _thriftier(trainer, (budget - state) / max(needed - state, 1))


def _thriftier(trainer: Trainer, share: float) -> Trainer:
    """`share` is how much of its temporary memory there is room for."""
    if trainer.rows > 1:
        rows = max(math.floor(trainer.rows * share), 1)
        settings = dataclasses.replace(trainer.settings, microbatch=rows)
    else:
        settings = dataclasses.replace(trainer.settings, remat=True)
    thriftier = Trainer(settings, trainer.loss, trainer.mesh)
    recomputing = ", and recomputes its blocks" if settings.remat else ""
    notice(f"to fit its memory, a device takes {thriftier.rows} at a time{recomputing}")
    return thriftier


def accelerator_budget(memory: float) -> float:
    return _OF_AN_ACCELERATOR * memory


def device_budget(mesh: Mesh) -> float:
    """The bytes that a step may plan on, on each device."""
    local = mesh.local_devices
    if local[0].platform == "cpu":
        budget = _OF_A_HOST * memory_bytes() / len(local)
    else:
        budget = accelerator_budget((local[0].memory_stats() or {}).get("bytes_limit", math.inf))
    if mesh.size == jax.device_count() > len(local):  # All hosts must choose alike.
        return float(multihost_utils.process_allgather(np.float32(budget)).min())
    return budget


def require_host_memory(trainer: Trainer, compiled: Any) -> None:
    """A CPU gives no error when it runs out: the system kills the job."""
    local = trainer.mesh.local_devices
    needed = bytes_needed(compiled) * len(local)
    if local[0].platform == "cpu" and needed > memory_bytes():
        raise InputError(
            f"a step needs {needed / 1e9:.3g} GB of memory, and this machine has "
            f"{memory_bytes() / 1e9:.3g}; {way_to_save_memory(trainer)}"
        )


def fitted_to_devices(trainer: Trainer, state: State, batch: DeviceBatch) -> Trainer:
    """JAX keeps the compiled step, so the first real one does not compile it again."""

    def compile_step(each: Trainer) -> Any:
        return each.jitted_step.lower(state, batch, each.settings.seed, 0).compile()

    trainer, compiled = fitted(trainer, compile_step, device_budget(trainer.mesh))
    require_host_memory(trainer, compiled)
    return trainer
