"""What a job says before its first step, so that nobody trains for days on the wrong thing."""

import collections

from vld_jax.data.database import Database
from vld_jax.data.sources import SPLITS, is_sample
from vld_jax.training.step import Trainer

_PRECISIONS = {
    "float32": "float32, in every product",
    "tensorfloat32": "tensorfloat32: float32 with rounded products, but for TAB's",
    "bfloat16": "bfloat16, with float32 parameters and TAB",
}


def introduction(trainer: Trainer, database: Database) -> str:
    settings, mesh, sources = trainer.settings, trainer.mesh, database.recipe["sources"]
    counts = collections.Counter(source["split"] for source in sources)
    videos = ", ".join(f"{counts[split]} {split}" for split in SPLITS)
    resized = (
        ", stretched to {}×{}".format(*size) if (size := database.recipe.get("resize")) else ""
    )
    first, hosts = mesh.devices.flat[0], len({each.process_index for each in mesh.devices.flat})
    rows = settings.batch_size // mesh.size // trainer.parts
    lines = [
        f"dataset:   {database.location}",
        f"videos:    {len(sources)} ({videos}){resized}",
        f"devices:   {mesh.size} × {first.device_kind}" + f", on {hosts} hosts" * (hosts > 1),
        f"batch:     {settings.batch_size}, of which a device takes {rows} at a time",
        f"precision: {_PRECISIONS[settings.dtype]}",
    ]
    if is_sample(sources):
        lines.append(
            "warning: this is the embedded sample of photographs, which is only for trying the "
            "commands; build from your own videos with vld build --videos VIDEOS --overwrite"
        )
    if "validation" not in database.sizes:
        lines.append("warning: there is no validation split, so the training split stands in")
    return "\n".join(lines)
