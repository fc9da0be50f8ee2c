"""What a training step would cost on a TPU slice, from the real compiler and a roofline."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import jax

from vld_jax.experiments import hlo
from vld_jax.experiments.scaling import Row, memory_use, sized_for, write_scaling
from vld_jax.experiments.tpu_slices import Chip, Slice, compile_only_mesh
from vld_jax.experiments.workloads import noise_batch
from vld_jax.models import devices
from vld_jax.support.console import notice
from vld_jax.support.overwriting import OverwriteRule
from vld_jax.training.flops import Product, products
from vld_jax.training.memory import is_out_of_memory, way_to_save_memory
from vld_jax.training.settings import TrainSettings
from vld_jax.training.step import Trainer
from vld_jax.training.tasks import task_of

_PASSES = {"default": 1, "high": 3, "highest": 6}  # In bfloat16, for a float32 product

_PLOTTED = {
    "examples_per_second": "examples a second (estimate)",
    "step_seconds": "step time (s, estimate)",
    "memory_gb": "memory a chip (GB, estimate)",
    "sent_gb": "sent by a chip (GB, estimate)",
}


def estimate_scaling(
    settings: TrainSettings, slices: Sequence[Slice], grow_batch: bool = False
) -> Iterator[Row]:
    loss = task_of(settings).loss
    trainers = [  # All are checked before the first is compiled.
        Trainer(sized_for(settings, tpus.size, grow_batch), loss, compile_only_mesh(tpus))
        for tpus in slices
    ]
    for tpus, trainer in zip(slices, trainers, strict=True):
        notice(f"compiling for {tpus.name}; a full-size MANIQA takes minutes")
        row = {
            "topology": tpus.name,
            "devices": tpus.size,
            "batch_size": trainer.settings.batch_size,
            "parts": trainer.parts,
            "estimated": True,
        }
        try:
            yield row | {"fits": True} | _estimate(trainer, tpus.chip)
        except jax.errors.JaxRuntimeError as error:
            if not is_out_of_memory(error):
                raise
            notice(f"{tpus.name}: the step does not fit a chip; {way_to_save_memory(trainer)}")
            yield row | {"fits": False} | _memory_wanted(str(error))


def _estimate(trainer: Trainer, chip: Chip) -> Row:
    settings, by_row = trainer.settings, devices.by_row(trainer.mesh)
    batch = {
        name: jax.ShapeDtypeStruct(rows.shape, rows.dtype, sharding=by_row)
        for name, rows in noise_batch(settings).items()
    }
    traced = trainer.jitted_step.trace(trainer.abstract_state, batch, settings.seed, 0)
    compiled: Any = traced.lower().compile()
    cost, text = compiled.cost_analysis(), compiled.as_text()
    repeats, passes = _repeats_and_passes(list(products(traced.jaxpr.jaxpr, "tpu")))
    flops = cost["flops"] * repeats
    accessed = cost["bytes accessed"] * hlo.loop_factor(text)
    sent = hlo.bytes_sent(text, trainer.mesh.size)
    seconds = {
        "compute_seconds": flops * passes / chip.flops,
        "memory_seconds": accessed / chip.memory_rate,
        "link_seconds": sent / chip.link_rate,
    }
    slowest = max(seconds.values())
    amounts = {"gflop": flops / 1e9, "accessed_gb": accessed / 1e9, "sent_gb": sent / 1e9}
    step = {"step_seconds": slowest, "examples_per_second": settings.batch_size / slowest}
    return memory_use(compiled) | amounts | seconds | step


def _repeats_and_passes(found: list[Product]) -> tuple[float, float]:
    """The means of two things that the compiler's count of FLOPs leaves out."""
    repeated = sum(each.flops * each.repeats for each in found)
    in_passes = sum(
        each.flops * each.repeats * (_PASSES[each.precision] if each.dtype == "float32" else 1)
        for each in found
    )
    return repeated / sum(each.flops for each in found), in_passes / repeated


def _memory_wanted(refusal: str) -> Row:
    match = re.search(r"Used ([\d.]+)G of", refusal)
    return {"memory_gb": float(match[1]) * 2**30 / 1e9} if match else {}


def estimates_table(rows: list[Row]) -> list[Row]:
    def cell(row: Row, name: str, scale: float = 1) -> str:
        return f"{scale * row[name]:.4g}" if name in row else "-"

    return [
        {
            "topology": row["topology"],
            "batch": row["batch_size"],
            "parts": row["parts"],
            "memory GB": cell(row, "memory_gb") + ("" if row["fits"] else " (does not fit)"),
            "sent GB": cell(row, "sent_gb"),
            **{
                f"{name} ms": cell(row, f"{name}_seconds", 1000)
                for name in ("compute", "memory", "link", "step")
            },
            "examples/s": cell(row, "examples_per_second"),
        }
        for row in rows
    ]


def write_estimates(rows: list[Row], folder: Path, rule: OverwriteRule) -> None:
    write_scaling(rows, folder, rule, _PLOTTED, "chips")
