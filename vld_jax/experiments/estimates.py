"""What a step would cost on GPUs or on a TPU slice, from the real compiler and a roofline."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import jax

from vld_jax.experiments import hlo
from vld_jax.experiments.scaling import Row, memory_use, sized_for, write_scaling
from vld_jax.experiments.topologies import Chip, Slice, compile_only_mesh
from vld_jax.experiments.workloads import WORKLOADS, Workload
from vld_jax.support.console import notice
from vld_jax.support.overwriting import OverwriteRule
from vld_jax.training.flops import Product, products
from vld_jax.training.memory import accelerator_budget, bytes_needed, is_out_of_memory
from vld_jax.training.settings import TrainSettings

_PLOTTED = {
    "examples_per_second": "examples a second (estimate)",
    "step_seconds": "step time (s, estimate)",
    "memory_gb": "memory a chip (GB, estimate)",
    "sent_gb": "sent by a chip (GB, estimate)",
}


def estimate_scaling(
    settings: TrainSettings, slices: Sequence[Slice], grow_batch: bool = False, work: str = "train"
) -> Iterator[Row]:
    meshes = list(map(compile_only_mesh, slices))
    # All are checked before the first is compiled.
    workloads = [WORKLOADS[work](sized_for(settings, m.size, grow_batch), m) for m in meshes]
    for chips, workload in zip(slices, workloads, strict=True):
        notice(f"compiling for {chips.name}; a full-size MANIQA takes minutes")
        memory = chips.chip.memory_gib * 2**30
        try:
            compiled = workload.compiled(accelerator_budget(memory), **chips.compiler_options)
            found = {"fits": bytes_needed(compiled) <= memory} | _estimate(
                workload, compiled, chips
            )
        except jax.errors.JaxRuntimeError as error:
            if not is_out_of_memory(error):
                raise
            found = {"fits": False} | _memory_wanted(str(error))
        if not found["fits"]:
            notice(f"{chips.name}: the step does not fit a chip")
        yield {
            "topology": chips.name,
            "devices": chips.size,
            "batch_size": workload.settings.batch_size,
            "parts": workload.parts,
            "estimated": True,
            "work": work,
            "scaling": "weak" if grow_batch else "strong",
        } | found


def _estimate(workload: Workload, compiled: Any, chips: Slice) -> Row:
    chip, text = chips.chip, compiled.as_text()
    found = list(products(workload.traced().jaxpr.jaxpr, chips.platform))
    counted = sum(each.flops * each.repeats for each in found)
    slowdown = sum(each.flops * each.repeats * _slowdown(each, chip) for each in found) / counted
    if chips.platform == "tpu":  # Its compiler takes each loop's body once.
        cost = compiled.cost_analysis()
        flops = cost["flops"] * counted / sum(each.flops for each in found)
        accessed = cost["bytes accessed"] * hlo.loop_factor(text)
    else:  # With no card, this compiler counts nothing.
        flops, accessed = counted / chips.size, hlo.bytes_accessed(text)
    sent = hlo.bytes_sent(text, chips.size)
    seconds = {
        "compute_seconds": flops * slowdown / chip.flops,
        "memory_seconds": accessed / chip.memory_rate,
        "link_seconds": sent / chip.link_rate,
    }
    slowest = max(seconds.values())
    amounts = {"gflop": flops / 1e9, "accessed_gb": accessed / 1e9, "sent_gb": sent / 1e9}
    step = {"step_seconds": slowest, "examples_per_second": workload.settings.batch_size / slowest}
    return memory_use(compiled) | amounts | seconds | step


def _slowdown(product: Product, chip: Chip) -> float:
    if product.precision == "bf16_bf16_f32_x3":
        return 3
    return chip.slowdowns[product.precision] if product.dtype == "float32" else 1


def _memory_wanted(refusal: str) -> Row:
    match = re.search(r"Used ([\d.]+)G of", refusal)
    return {"memory_gb": float(match[1]) * 2**30 / 1e9} if match else {}


def estimates_table(rows: list[Row]) -> list[Row]:
    def cell(row: Row, name: str, scale: float = 1) -> str:
        return f"{scale * row[name]:.4g}" if name in row else "-"

    return [
        {
            "topology": row["topology"],
            "work": row["work"],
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
