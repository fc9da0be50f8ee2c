"""A run folder: its settings, and Orbax checkpoints in `latest/STEP` and `best/STEP`."""

import contextlib
import json
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax
import numpy as np
import orbax.checkpoint as ocp

from vld_jax import devices
from vld_jax.errors import InputError, naming
from vld_jax.locations import bucket_url, cache_path
from vld_jax.models import registry
from vld_jax.models.weight_files.saved import save_model
from vld_jax.outputs import PathLike, make_folder

FORMAT_VERSION = 1
RUN_FILE = "run.json"
SEAL = "commit_success.txt"  # Orbax writes it into a finished checkpoint.
KINDS = ("best", "latest")  # In order of preference


class Checkpoints:
    """Keeps one checkpoint. Orbax names a folder by its step only once it is complete.

    The first host writes all of it, and each host reads all of it. MANIQA's is only 1.4 GB, and
    so hosts may each work on their own copy of a run that is kept in a bucket.
    """

    def __init__(self, folder: PathLike) -> None:
        self.folder = Path(folder).resolve()

    @property
    def step(self) -> int | None:
        names = (path.name for path in self.folder.glob("*"))
        return max((int(name) for name in names if name.isdecimal()), default=None)

    def save(self, step: int, tree: Any) -> None:
        """Every host must call this. The older checkpoint goes only after the new one is whole."""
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
            if path.name != str(step) and path.name.partition(".")[0].isdecimal():
                shutil.rmtree(path, ignore_errors=True)

    def restore(self, abstract: Any) -> Any:
        """The parts that `abstract` names, with its shardings, whatever devices saved them."""
        name = str(self.step)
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
    """A run's folder, and its checkpoints in order of preference. RUN/latest picks that one."""
    if url := bucket_url(path):
        return _fetch_run(url)
    folder = Path(path).expanduser()
    if folder.name in KINDS and not (folder / RUN_FILE).exists():
        return folder.parent, [folder.name]
    return folder, list(KINDS)


def _fetch_run(url: str) -> tuple[Path, list[str]]:
    """Copies only the checkpoint that will be used."""
    from vld_jax.buckets import Mirror, fetch_file

    run, choices = url, list(KINDS)
    parent, _, name = url.rpartition("/")
    if not fetch_file(f"{url}/{RUN_FILE}"):
        if name not in KINDS or not fetch_file(f"{parent}/{RUN_FILE}"):
            raise InputError(f"{url}: no such model, nor a training run's folder")
        run, choices = parent, [name]
    for choice in choices:
        Mirror(f"{run}/{choice}", cache_path(run) / choice).pull()
        drop_unfinished(cache_path(run))
        if Checkpoints(cache_path(run) / choice).step is not None:
            break
    return cache_path(run), choices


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
    for checkpoints in (Checkpoints(folder / choice) for choice in choices):
        if (step := checkpoints.step) is not None:
            parameters = checkpoints.restore({"parameters": abstract})["parameters"]
            return registry.model_from_parameters(settings, parameters), step
    raise InputError(f"{path}: the run has no checkpoint yet")


def export_run(path: PathLike, out: PathLike) -> None:
    folder, _ = locate(path)
    model, step = load_run(path)
    run = read_run(folder)
    training = {name: value for name, value in run["settings"].items() if name != "data_dir"}
    notes = {"step": step, "training": training, "dataset": run["dataset"]}
    save_model(out, model, notes, inputs=folder.rglob("*"))
