"""When a step does not fit a device: one line that names the setting to change."""

import contextlib
import os
from collections.abc import Iterator
from typing import Any

import jax

from vld_jax.support.errors import InputError
from vld_jax.training.step import DeviceBatch, State, Trainer


def is_out_of_memory(error: Exception) -> bool:
    return "RESOURCE_EXHAUSTED" in str(error) or "out of memory" in str(error).lower()


def bytes_needed(compiled: Any) -> int:
    """On each device, by the compiler's analysis."""
    memory = compiled.memory_analysis()
    outputs = memory.output_size_in_bytes - memory.alias_size_in_bytes
    return memory.argument_size_in_bytes + memory.temp_size_in_bytes + outputs


def way_to_save_memory(trainer: Trainer) -> str:
    """Those that leave the result as it is come first."""
    settings = trainer.settings
    rows = settings.batch_size // trainer.mesh.size // trainer.parts
    if rows > 1:
        return f"try --config.microbatch={rows // 2}"
    if not settings.remat:
        return "try --config.remat=true"
    if trainer.mesh.size > 1 and settings.sharding != "fsdp":
        return "try --config.sharding=fsdp"
    if settings.dtype != "bfloat16":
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


def require_host_memory(trainer: Trainer, state: State, batch: DeviceBatch) -> None:
    """A CPU gives no error when it runs out: the system kills the job."""
    local = trainer.mesh.local_devices
    if local[0].platform != "cpu":
        return
    # JAX keeps the compiled step, so the first real one does not compile it again.
    compiled = trainer.jitted_step.lower(state, batch, trainer.settings.seed, 0).compile()
    needed = bytes_needed(compiled) * len(local)
    installed = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    if needed > installed:
        raise InputError(
            f"a step needs {needed / 1e9:.3g} GB of memory, and this machine has "
            f"{installed / 1e9:.3g}; {way_to_save_memory(trainer)}"
        )
