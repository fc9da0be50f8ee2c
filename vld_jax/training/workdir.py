"""Taking a run folder into use: one job at a time, and only with the settings that it holds."""

import contextlib
import dataclasses
import fcntl
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax

from vld_jax.checkpoints import FORMAT_VERSION, KINDS, RUN_FILE, Checkpoints, read_run
from vld_jax.console import notice
from vld_jax.errors import InputError
from vld_jax.outputs import make_folder, write_json
from vld_jax.training.config_files import flatten
from vld_jax.training.settings import FREE_SETTINGS, TrainSettings


def _has_checkpoint(workdir: Path) -> bool:
    """A run that failed before its first one has nothing to protect."""
    return any(Checkpoints(workdir / kind).step is not None for kind in KINDS)


def as_begun(settings: TrainSettings, workdir: Path) -> TrainSettings:
    """A run that began with a config's earlier defaults keeps them."""
    if not _has_checkpoint(workdir):
        return settings
    stored = read_run(workdir)["settings"]
    kept = {
        name: stored[name]
        for name, (current, *former) in settings.defaults.items()
        if getattr(settings, name) == current != stored.get(name) and stored.get(name) in former
    }
    if kept:
        shown = ", ".join(f"{name}={value}" for name, value in kept.items())
        notice(f"the config's defaults have changed since this run began; it keeps {shown}")
    return dataclasses.replace(settings, **kept)


@contextlib.contextmanager
def claim(workdir: Path, settings: TrainSettings, dataset: dict[str, Any]) -> Iterator[None]:
    run = {"format_version": FORMAT_VERSION, "settings": settings.to_dict(), "dataset": dataset}
    if _has_checkpoint(workdir):
        _require_same(workdir, read_run(workdir), json.loads(json.dumps(run)))
    if jax.process_index():
        yield
        return
    make_folder(workdir)
    with (workdir / ".lock").open("w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{workdir}: another job is training in this folder") from None
        except OSError:
            pass  # Some cluster file systems have no locks.
        write_json(workdir / RUN_FILE, run)
        yield


def _require_same(workdir: Path, stored: dict[str, Any], wanted: dict[str, Any]) -> None:
    old, new = flatten(stored["settings"]), flatten(wanted["settings"])
    differences = [
        f"{name} is {old[name]!r} there and {new[name]!r} here"
        for name in new
        if name in old and name not in FREE_SETTINGS and old[name] != new[name]
    ]
    if stored["dataset"] != wanted["dataset"]:
        differences.append("its dataset was built from other videos or frames")
    if differences:
        raise InputError(
            f"{workdir}: the run has other settings ({'; '.join(differences)}); "
            "choose another --workdir"
        )
