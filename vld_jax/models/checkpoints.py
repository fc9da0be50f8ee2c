"""A run folder: its settings, and Orbax checkpoints in `latest/STEP` and `best/STEP`."""

import contextlib
import json
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax
import numpy as np
import orbax.checkpoint as ocp

from vld_jax.models import devices, registry
from vld_jax.support.errors import InputError, naming
from vld_jax.support.locations import bucket_url, cache_path
from vld_jax.support.outputs import PathLike, make_folder

FORMAT_VERSION = 1
RUN_FILE = "run.json"
SEAL = "commit_success.txt"  # Orbax writes it into a finished checkpoint.
KINDS = ("best", "latest")  # In order of preference


class Checkpoints:
    """Keeps the last `keep` checkpoints. Orbax names a folder by its step only once it is whole.

    The first host writes all of it, and each host reads all of it. MANIQA's is only 1.4 GB, and
    so hosts may each work on their own copy of a run that is kept in a bucket.
    """

    def __init__(self, folder: PathLike, keep: int = 1) -> None:
        self.folder, self._keep = Path(folder).resolve(), keep

    @property
    def steps(self) -> list[int]:
        return sorted(int(path.name) for path in self.folder.glob("*") if path.name.isdecimal())

    @property
    def step(self) -> int | None:
        return max(self.steps, default=None)

    def remove(self, step: int) -> None:
        """The folder loses its name first, so that a kill leaves no half of a checkpoint."""
        if (path := self.folder / str(step)).exists():
            shutil.rmtree(path.rename(path.with_suffix(".removed")), ignore_errors=True)

    def save(self, step: int, tree: Any) -> None:
        """Every host must call this. An older checkpoint goes only after the new one is whole."""
        whole = jax.tree.map(devices.to_first_host, tree)
        with devices.all_hosts_or_none():
            if jax.process_index() == 0:
                self._write(step, whole)

    def _write(self, step: int, tree: Any) -> None:
        make_folder(self.folder)
        try:
            with self._orbax() as (checkpointer, folder):
                checkpointer.save(folder / str(step), tree)
        except ValueError as error:  # As TensorStore reports a full disk
            raise OSError(f"{self.folder}: the checkpoint could not be saved ({error})") from None
        (self.folder / str(step) / SEAL).touch()
        for path in self.folder.iterdir():
            if path.suffix and path.name.partition(".")[0].isdecimal():  # Left by a killed job
                shutil.rmtree(path, ignore_errors=True)
        kept = [each for each in self.steps if each <= step][-self._keep :]
        for other in set(self.steps) - set(kept):
            self.remove(other)

    def restore(self, abstract: Any, step: int | None = None) -> Any:
        """The parts that `abstract` names, with its shardings, whatever devices saved them."""
        name = str(self.step if step is None else step)
        bare = jax.tree.map(_without_sharding, abstract)
        types = jax.tree.map(lambda leaf: ocp.RestoreArgs(_type_on_host(leaf)), bare)
        arguments = ocp.args.PyTreeRestore(bare, types, partial_restore=True)
        with naming(self.folder / name):
            try:
                with self._orbax() as (checkpointer, folder):
                    tree = checkpointer.restore(folder / name, arguments)
            except Exception as error:  # Orbax and TensorStore raise many kinds.
                cause = str(error).partition("\n")[0][:200]
                raise InputError(f"the checkpoint is damaged or incomplete ({cause})") from None
            return jax.tree.map_with_path(_placed, abstract, tree)

    @contextlib.contextmanager
    def _orbax(self) -> Iterator[tuple[ocp.Checkpointer, Path]]:
        """A checkpointer for this host alone, and a plain name for the folder.

        Orbax globs its own folder, and loses a checkpoint whose path holds a `[`.
        """
        host = jax.process_index()
        alone = ocp.options.MultiprocessingOptions(primary_host=host, active_processes={host})
        handler = ocp.PyTreeCheckpointHandler(multiprocessing_options=alone)
        with (
            tempfile.TemporaryDirectory(prefix="vld-") as scratch,
            ocp.Checkpointer(handler, multiprocessing_options=alone) as checkpointer,
        ):
            link = Path(scratch, "checkpoints")
            link.symlink_to(self.folder)
            yield checkpointer, link


def _without_sharding(leaf: Any) -> Any:
    return jax.ShapeDtypeStruct(leaf.shape, leaf.dtype) if hasattr(leaf, "shape") else leaf


def _type_on_host(leaf: Any) -> type:
    return np.ndarray if hasattr(leaf, "shape") else type(leaf)


def _placed(key: Any, wanted: Any, found: Any) -> Any:
    if isinstance(found, jax.ShapeDtypeStruct) or np.shape(found) != getattr(wanted, "shape", ()):
        raise InputError(f"the checkpoint lacks {jax.tree_util.keystr(key)}")
    sharding = getattr(wanted, "sharding", None)
    return devices.from_whole(np.asarray(found, wanted.dtype), sharding) if sharding else found


def drop_unfinished(run: Path) -> None:
    """From the copy of a run in a bucket, where a killed job may have sent half a checkpoint."""
    for folder in (each for kind in KINDS for each in (run / kind).glob("*")):
        if not (folder / SEAL).exists():
            shutil.rmtree(folder, ignore_errors=True)


def read_run(folder: Path) -> dict[str, Any]:
    """The format version, the settings, and the recipe of the dataset."""
    path = folder / RUN_FILE
    if not path.is_file():
        raise InputError(f"{folder}: not a training run's folder, as it has no {RUN_FILE}")
    try:
        run = json.loads(path.read_text(encoding="utf-8"))
        version, _ = int(run["format_version"]), run["settings"]["model"]["name"]
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path}: the file is damaged") from None
    if version > FORMAT_VERSION:
        raise InputError(f"{path}: format {version} is newer than this release reads; upgrade vld")
    return run


def locate(path: PathLike) -> tuple[Path, list[str]]:
    """A run's folder, and its checkpoints in order of preference.

    RUN/latest picks the newest of that kind, and RUN/latest/STEP picks that one.
    """
    if url := bucket_url(path):
        return _fetch_run(url)
    folder = Path(path).expanduser()
    run, choices = _split_choice(str(folder.absolute()))
    if (folder / RUN_FILE).exists() or not choices:
        return folder, list(KINDS)
    return Path(run) if folder.is_absolute() else Path(os.path.relpath(run)), choices


def _split_choice(path: str) -> tuple[str, list[str]]:
    """The run and the checkpoint that a path names within it, if it names one."""
    match = re.fullmatch(rf"(.*)/((?:{'|'.join(KINDS)})(?:/\d+)?)", path)
    return (match[1], [match[2]]) if match else (path, [])


def _fetch_run(url: str) -> tuple[Path, list[str]]:
    """Copies only the checkpoint that will be used."""
    from vld_jax.support.buckets import Mirror, fetch_file, object_names

    run, choices = url, list(KINDS)
    if not fetch_file(f"{url}/{RUN_FILE}"):
        run, choices = _split_choice(url)
        if not choices or not fetch_file(f"{run}/{RUN_FILE}"):
            raise InputError(f"{url}: no such model, nor a training run's folder")
    for choice in choices:
        kind, _, wanted = choice.partition("/")
        seals = (name.partition("/") for name in object_names(f"{run}/{kind}"))
        steps = [step for step, _, rest in seals if rest == SEAL and wanted in ("", step)]
        if newest := max(filter(str.isdecimal, steps), key=int, default=None):
            Mirror(f"{run}/{kind}/{newest}", cache_path(run) / kind / newest).pull()
            for other in set(Checkpoints(cache_path(run) / kind).steps) - {int(newest)}:
                Checkpoints(cache_path(run) / kind).remove(other)
            return cache_path(run), [f"{kind}/{newest}"]
    return cache_path(run), []


def load_run(path: PathLike) -> tuple[registry.Model, int]:
    """The model and step of a run's best checkpoint, or else of its latest."""
    folder, choices = locate(path)
    with naming(folder):
        settings = registry.settings_from(read_run(folder)["settings"]["model"])
    sharding = devices.replicated(devices.local_mesh())
    abstract = {
        name: jax.ShapeDtypeStruct(leaf.shape, leaf.dtype, sharding=sharding)
        for name, leaf in registry.flat_parameters(registry.empty_model(settings)).items()
    }
    for kind, _, wanted in (choice.partition("/") for choice in choices):
        checkpoints = Checkpoints(folder / kind)
        if (step := int(wanted) if wanted else checkpoints.step) is not None:
            parameters = checkpoints.restore({"parameters": abstract}, step)["parameters"]
            return registry.model_from_parameters(settings, parameters), step
    raise InputError(f"{path}: the run has no checkpoint yet")


def run_notes(path: PathLike, step: int) -> dict[str, Any]:
    """What an exported model says about the run that made it."""
    run = read_run(locate(path)[0])
    training = {name: value for name, value in run["settings"].items() if name != "data_dir"}
    notes = {"step": step, "training": training, "dataset": run["dataset"]}
    return notes | {name: run[name] for name in ("started_from", "changes") if name in run}
