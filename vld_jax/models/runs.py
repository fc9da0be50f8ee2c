"""Reading a run folder: its record, and its checkpoints in `latest/STEP` and `best/STEP`."""

import json
import re
import shutil
from pathlib import Path
from typing import Any

import jax

from vld_jax.models import devices, registry
from vld_jax.models.checkpoints import SEAL, restore, saved_steps
from vld_jax.models.locating import RUN_FILE
from vld_jax.support.errors import InputError, naming
from vld_jax.support.locations import PathLike, bucket_url, joined, local_path
from vld_jax.support.storage import object_versions, readable_file, readable_path

FORMAT_VERSION = 2
KINDS = ("best", "latest")  # In order of preference


def split_choice(path: PathLike) -> tuple[str, str]:
    """The run, and what a path such as RUN/latest or RUN/latest/STEP names within it."""
    location = bucket_url(path) or str(Path(path).expanduser())
    match = re.fullmatch(rf"(?:(.*)/)?((?:{'|'.join(KINDS)})(?:/\d+)?)", location)
    if not match or readable_file(joined(location, RUN_FILE)):
        return location, ""
    return match[1] or ".", match[2]


def read_run(path: PathLike) -> dict[str, Any]:
    """The format version, the settings, and the recipe of the dataset."""
    record = joined(split_choice(path)[0], RUN_FILE)
    if not (file := readable_file(record)):
        raise InputError(f"{path}: no such model; it is not a training run, which has a {RUN_FILE}")
    try:
        run = json.loads(file.read_text(encoding="utf-8"))
        version, _ = int(run["format_version"]), run["settings"]["model"]["name"]
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{record}: the file is damaged") from None
    if version > FORMAT_VERSION:
        raise InputError(f"{record}: format {version} is newer than this release; upgrade vld")
    return run


def last_step(run: PathLike, kind: str = "latest") -> int:
    """0 if it has no checkpoint of that kind."""
    if not (url := bucket_url(run)):
        return max(saved_steps(Path(run, kind)), default=0)
    # A killed job may have sent half a checkpoint.
    names = (name.partition("/") for name in object_versions(f"{url}/{kind}"))
    return max(
        (int(step) for step, _, rest in names if rest == SEAL and step.isdecimal()), default=0
    )


def has_checkpoint(run: PathLike) -> bool:
    return any(last_step(run, kind) for kind in KINDS)


def _chosen_checkpoint(path: PathLike) -> Path:
    """From a bucket, only this one is copied, and it takes the place of earlier copies."""
    run, choice = split_choice(path)
    named, _, wanted = choice.partition("/")
    for kind in [named] if named else KINDS:
        if step := int(wanted or last_step(run, kind)):
            break
    else:
        raise InputError(f"{path}: the run has no checkpoint yet")
    if bucket_url(run):
        for other in set(saved_steps(local_path(run) / kind)) - {step}:
            shutil.rmtree(local_path(run) / kind / str(other), ignore_errors=True)
    return readable_path(joined(run, kind, str(step)))


def load_run(path: PathLike) -> tuple[registry.Model, int]:
    """The model and step of the checkpoint that the path names, or else the best, or the latest."""
    with naming(split_choice(path)[0]):
        training = read_run(path)["settings"]
        settings = registry.settings_from(training["model"])
    sharding, checkpoint = devices.replicated(devices.local_mesh()), _chosen_checkpoint(path)
    abstract = {
        name: jax.ShapeDtypeStruct(leaf.shape, leaf.dtype, sharding=sharding)
        for name, leaf in registry.flat_parameters(registry.empty_model(settings)).items()
    }
    # The best checkpoint holds only the weights that were validated.
    is_averaged = training.get("ema_decay") and checkpoint.parent.name == "latest"
    part = "average" if is_averaged else "parameters"
    parameters = restore(checkpoint, {part: abstract})[part]
    return registry.model_from_parameters(settings, parameters), int(checkpoint.name)


def run_notes(path: PathLike, step: int) -> dict[str, Any]:
    """What an exported model says about the run that made it."""
    run = read_run(path)
    training = {name: value for name, value in run["settings"].items() if name != "data_dir"}
    notes = {"step": step, "training": training, "dataset": run["dataset"]}
    return notes | {name: run[name] for name in ("started_from", "changes") if name in run}
