"""Taking a run folder into use: one job at a time, and only with settings that fit its record."""

import contextlib
import dataclasses
import fcntl
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax

from vld_jax.data.mixture import mixture_name
from vld_jax.models import registry
from vld_jax.models.checkpoints import FORMAT_VERSION, KINDS, RUN_FILE, Checkpoints, read_run
from vld_jax.support.console import notice
from vld_jax.support.errors import InputError
from vld_jax.support.outputs import make_folder, prepare_outputs, write_json
from vld_jax.support.overwriting import RENEW, OverwriteRule
from vld_jax.training.config_files import flatten
from vld_jax.training.logs import LOG_FILE
from vld_jax.training.settings import FREE_SETTINGS, SETTING_DEFAULTS, TrainSettings

_DIVERGED = "diverged_before_first_checkpoint"
_RUN_MARK = b',\n  "settings": {\n    "model": {'


def _can_resume(workdir: Path) -> bool:
    """A run that failed before it had a good checkpoint has nothing to protect."""
    has_checkpoint = any(Checkpoints(workdir / kind).step is not None for kind in KINDS)
    return has_checkpoint and _DIVERGED not in read_run(workdir)


def as_begun(settings: TrainSettings, workdir: Path) -> TrainSettings:
    """A run that began with a config's earlier defaults keeps them."""
    if not _can_resume(workdir):
        return settings
    stored = SETTING_DEFAULTS | read_run(workdir)["settings"]
    kept = {
        name: stored[name]
        for name, (current, *former) in settings.defaults.items()
        if getattr(settings, name) == current != stored[name] and stored[name] in former
    }
    if kept:
        shown = ", ".join(f"{name}={value}" for name, value in kept.items())
        notice(f"the config's defaults have changed since this run began; it keeps {shown}")
    return dataclasses.replace(settings, **kept)


@contextlib.contextmanager
def claim(
    workdir: Path, settings: TrainSettings, dataset: dict[str, Any], overwrite: bool = False
) -> Iterator[None]:
    run = {"format_version": FORMAT_VERSION, "settings": settings.to_dict(), "dataset": dataset}
    resumes = _can_resume(workdir)
    if resumes:
        run = _resumed(workdir, read_run(workdir), json.loads(json.dumps(run)))
    if jax.process_index():
        if not resumes:
            _drop_checkpoints(workdir)  # From this host's own copy, if the run is in a bucket
        yield
        return
    make_folder(workdir)
    rule = OverwriteRule(overwrite, own_marks=[_RUN_MARK])
    if not resumes and not rule.is_own(workdir / RUN_FILE):
        prepare_outputs(workdir, [RUN_FILE, LOG_FILE], rule)
    with (workdir / ".lock").open("w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{workdir}: another job is training in this folder") from None
        except OSError:
            pass  # Some cluster file systems have no locks.
        if not resumes:
            _drop_checkpoints(workdir)
        write_json(workdir / RUN_FILE, run, RENEW)
        yield


def _drop_checkpoints(workdir: Path) -> None:
    for checkpoints in (Checkpoints(workdir / kind) for kind in KINDS):
        for step in checkpoints.steps:
            with contextlib.suppress(FileNotFoundError):  # Another host was first.
                checkpoints.remove(step)


def record_start(workdir: Path, origin: dict[str, Any]) -> None:
    write_json(workdir / RUN_FILE, read_run(workdir) | {"started_from": origin}, RENEW)


def mark_diverged(workdir: Path) -> None:
    """The run's only checkpoint gives no finite loss, so the next job starts anew."""
    write_json(workdir / RUN_FILE, read_run(workdir) | {_DIVERGED: True}, RENEW)


def _resumed(workdir: Path, stored: dict[str, Any], wanted: dict[str, Any]) -> dict[str, Any]:
    """The run's record, with the changes that a resume may make. Any other is refused."""
    old, new = _comparable(stored["settings"]), _comparable(wanted["settings"])
    changed = {name: {"from": old[name], "to": new[name]} for name in new if name in old}
    changed = {name: change for name, change in changed.items() if old[name] != new[name]}
    refused = [
        f"{name} is {old[name]!r} there and {new[name]!r} here"
        for name in changed
        if name not in FREE_SETTINGS
    ]
    if stored["dataset"] != wanted["dataset"]:
        refused.append("its dataset was built from other videos or frames, or another --split-rule")
    if refused:
        raise InputError(
            f"{workdir}: the run has other settings ({'; '.join(refused)}); "
            f"choose another --workdir, with --config.init={workdir} to go on from this one"
        )
    changed.pop("data_dir", None)  # The recipe shows that the data is the same.
    if not changed:
        return stored | wanted
    step = Checkpoints(workdir / "latest").step or 0
    shown = "; ".join(f"{name} from {old[name]!r} to {new[name]!r}" for name in changed)
    notice(f"after step {step}, this job changes {shown}")
    changes = [*stored.get("changes", []), {"step": step, "settings": changed}]
    return stored | wanted | {"changes": changes}


def _comparable(settings: dict[str, Any]) -> dict[str, Any]:
    """Flat, and with the defaults of the settings that are newer than the record."""
    model = registry.settings_to_dict(registry.settings_from(settings["model"]))
    values = flatten(json.loads(json.dumps(SETTING_DEFAULTS | settings | {"model": model})))
    # A dataset may have moved to another folder.
    return values | {"dataset": mixture_name(values["dataset"])}
