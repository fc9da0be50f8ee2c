"""Taking a run folder into use: one job at a time, and only with settings that fit its record."""

import contextlib
import fcntl
import json
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax

from vld_jax.data.mixture import mixture_name
from vld_jax.models import registry
from vld_jax.models.checkpoints import saved_steps
from vld_jax.models.locating import RUN_FILE
from vld_jax.models.runs import FORMAT_VERSION, KINDS, has_checkpoint, last_step, read_run
from vld_jax.support.console import notice
from vld_jax.support.errors import InputError
from vld_jax.support.outputs import make_folder, prepare_outputs, write_json
from vld_jax.support.overwriting import RENEW, OverwriteRule
from vld_jax.training.code_record import code_record
from vld_jax.training.logs import LOG_FILE
from vld_jax.training.settings import (
    FREE_SETTINGS,
    SETTING_DEFAULTS,
    TrainSettings,
    flatten,
    settings_from_flat,
)

_DIVERGED = "diverged_before_first_checkpoint"
# A record from before a setting existed takes its default, or else the value here.
_BEFORE_THEY_EXISTED = {"fill_validation": False}
_RUN_MARK = b',\n  "settings": {\n    "model": {'


def _can_resume(workdir: Path) -> bool:
    """A run that failed before it had a good checkpoint has nothing to protect."""
    return has_checkpoint(workdir) and _DIVERGED not in read_run(workdir)


def as_begun(settings: TrainSettings, workdir: Path) -> TrainSettings:
    """A run that resumes takes its settings from its own record, but for those that are stated."""
    if not _can_resume(workdir):
        return settings
    run, origin = read_run(workdir), settings.origin
    stored, wanted = _flat(run["settings"]), _flat(settings.to_dict())
    is_same_config = run.get("config", origin.config) == origin.config
    if not is_same_config or stored["model.name"] != wanted["model.name"]:
        return settings
    present = flatten(settings.to_dict())  # A program may have replaced a default since.
    kept = {
        name: stored[name]
        for name, default in origin.defaults.items()
        if present.get(name) == default and wanted.get(name) != stored.get(name, wanted.get(name))
    }
    if not kept:
        return settings
    shown = ", ".join(f"{name}={value}" for name, value in kept.items())
    notice(f"the run keeps its own {shown}; a flag such as --config.steps asks for another value")
    return settings_from_flat(wanted | kept, origin)


@contextlib.contextmanager
def claim(
    workdir: Path, settings: TrainSettings, dataset: dict[str, Any], overwrite: bool = False
) -> Iterator[None]:
    run = {"format_version": FORMAT_VERSION, "settings": settings.to_dict(), "dataset": dataset}
    run |= {"config": settings.origin.config, "code": code_record(settings)}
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
    for kind in KINDS:
        for step in saved_steps(workdir / kind):
            shutil.rmtree(workdir / kind / str(step), ignore_errors=True)


def record_start(workdir: Path, origin: dict[str, Any]) -> None:
    write_json(workdir / RUN_FILE, read_run(workdir) | {"started_from": origin}, RENEW)


def mark_diverged(workdir: Path) -> None:
    """The run's only checkpoint gives no finite loss, so the next job starts anew."""
    write_json(workdir / RUN_FILE, read_run(workdir) | {_DIVERGED: True}, RENEW)


def _resumed(workdir: Path, stored: dict[str, Any], wanted: dict[str, Any]) -> dict[str, Any]:
    """The run's record, with the changes that a resume may make. Any other is refused."""
    old, new = _comparable(stored["settings"]), _comparable(wanted["settings"])
    # Another model has other settings, and its name says so already.
    changed = {
        name: change
        for name, change in _differences(old, new).items()
        if not name.startswith("model.") or (name in old and name in new)
    }
    refused = [
        f"{name} is {change['from']!r} there and {change['to']!r} here"
        for name, change in changed.items()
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
    code = _differences(stored.get("code", wanted["code"]), wanted["code"])
    if not changed and not code:
        return stored | wanted
    entry: dict[str, Any] = {"step": last_step(workdir), "settings": changed}
    if code:  # As a list of texts, which an export withholds
        entry["code"] = _in_words(code)
    notice(f"after step {entry['step']}, this job changes {'; '.join(_in_words(changed | code))}")
    return stored | wanted | {"changes": [*stored.get("changes", []), entry]}


def _differences(old: dict[str, Any], new: dict[str, Any]) -> dict[str, dict[str, Any]]:
    both = ((name, old.get(name), new.get(name)) for name in new | old)
    return {name: {"from": before, "to": now} for name, before, now in both if before != now}


def _in_words(changes: dict[str, dict[str, Any]]) -> list[str]:
    return [f"{name} from {each['from']!r} to {each['to']!r}" for name, each in changes.items()]


def _flat(settings: dict[str, Any]) -> dict[str, Any]:
    """As JSON holds them, and with the settings that are newer than the record."""
    model = registry.settings_to_dict(registry.settings_from(settings["model"]))
    values = SETTING_DEFAULTS | _BEFORE_THEY_EXISTED | settings | {"model": model}
    return flatten(json.loads(json.dumps(values)))


def _comparable(settings: dict[str, Any]) -> dict[str, Any]:
    """A dataset may have moved to another folder."""
    return _flat(settings) | {"dataset": mixture_name(settings["dataset"])}
