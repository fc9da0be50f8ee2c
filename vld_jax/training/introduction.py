"""What a job says before its first step, so that nobody trains for days on the wrong thing."""

import collections

from vld_jax.data.sources import is_sample
from vld_jax.data.splits import SPLITS
from vld_jax.training.datasets import Dataset
from vld_jax.training.step import Trainer

_PRECISIONS = {
    "float32": "float32, in every product",
    "tensorfloat32": "tensorfloat32: float32 with rounded products, but for TAB's",
    "bfloat16": "bfloat16 products, with float32 parameters",
    "bfloat16_x3": "bfloat16 products, with float32 parameters, and three passes for TAB's logits",
}


def introduction(trainer: Trainer, datasets: list[Dataset]) -> str:
    settings, mesh = trainer.settings, trainer.mesh
    lines = [line for dataset in datasets for line in _about(dataset)]
    if settings.init != "none":
        lines.append(f"start:     {settings.init}, which also gives the model's shape")
    if settings.freeze:
        lines.append(f"frozen:    {settings.freeze}")
    hosts = len({each.process_index for each in mesh.devices.flat})
    where = f", on {hosts} hosts" if hosts > 1 else ""
    lines += [
        f"devices:   {mesh.size} × {mesh.devices.flat[0].device_kind}{where}",
        f"batch:     {settings.batch_size}, of which a device takes {trainer.rows} at a time",
        f"length:    {settings.steps:,} steps, {settings.steps * settings.batch_size:,} examples",
        f"precision: {_PRECISIONS[settings.dtype]}",
    ]
    if any(is_sample(each.database.recipe["sources"]) for each in datasets):
        lines.append(
            "warning: this is the embedded sample of photographs, which is only for trying the "
            "commands; build from your own videos with vld build --videos VIDEOS --overwrite"
        )
    if any("validation" not in each.database.sizes for each in datasets):
        lines.append("warning: there is no validation split, so the training split stands in")
    return "\n".join(lines)


def _about(dataset: Dataset) -> list[str]:
    recipe = dataset.database.recipe
    counts = collections.Counter(source["split"] for source in recipe["sources"])
    videos = ", ".join(f"{counts[split]} {split}" for split in SPLITS)
    resized = ", stretched to {}×{}".format(*size) if (size := recipe.get("resize")) else ""
    share = f", for {dataset.share:.0%} of the examples" if dataset.share < 1 else ""
    return [
        f"dataset:   {dataset.database.location}{share}",
        f"videos:    {len(recipe['sources'])} ({videos}){resized}",
    ]
