"""`vld repair`: the same file, with its wrong bits turned back."""

import contextlib
import dataclasses
import functools
import os
import stat
from collections.abc import Callable
from pathlib import Path

from vld_jax.media.containers.faults import Fault, FaultKind, joined_stretches
from vld_jax.media.containers.formats import OTHER_FORMAT
from vld_jax.media.containers.view import FileView
from vld_jax.recovery.archive.checking import open_view, require_path
from vld_jax.recovery.archive.file_format import (
    DAMAGED,
    ByteRepair,
    NotInspected,
    Previews,
    Proposal,
    RepairOptions,
    Stopped,
    write_view,
)
from vld_jax.recovery.archive.folders import Excludes, files_in
from vld_jax.recovery.archive.formats import format_of
from vld_jax.recovery.archive.state.fingerprint import take_fingerprint
from vld_jax.recovery.archive.state.proving import repair_to_match
from vld_jax.recovery.archive.state.rot import rot_in, vouches_for
from vld_jax.recovery.archive.state.store import Record, State
from vld_jax.recovery.list_decoding.effort import TimeLimit
from vld_jax.recovery.list_decoding.judge import DEFAULT_MODEL, deferred_scorer
from vld_jax.scoring.scorer import Scorer
from vld_jax.support.errors import InputError
from vld_jax.support.locations import PathLike
from vld_jax.support.outputs import (
    atomic_output,
    prepare_output,
)
from vld_jax.support.overwriting import RENEW, OverwriteRule

DEFAULT_SECONDS = 10.0


@dataclasses.dataclass(frozen=True)
class Repaired:
    """What `repair` did with one file."""

    file: str
    status: str  # Of the file as it was, as `check` gives it
    reason: str
    repairs: list[ByteRepair]
    unrepaired: list[Fault]
    output: str | None  # None if nothing was written
    unrepaired_count: int = 0  # With those that are not listed
    timed_out: bool = False  # The clock ended a search, so a quieter machine may find more.


def repair(
    path: PathLike,
    output: PathLike,
    *,
    seconds: float = DEFAULT_SECONDS,
    model: str | Scorer = DEFAULT_MODEL,
    preview: PathLike | None = None,
    always_write: bool = True,
    guess: bool = False,
    state: PathLike | None = None,
    overwrite: bool = False,
) -> Repaired:
    """`seconds` sets the work and the time limit for one fault. `preview` is a folder for pictures.

    Without `always_write`, an existing output matters only if there are repairs to write, and it
    does not already hold them. So a folder can be repaired every night.
    """
    path = Path(path)
    require_path(path)
    rule = OverwriteRule(overwrite, [path, state] if state else [path])
    if always_write:
        prepare_output(output, rule, path.stat().st_size)
    else:
        prepare_output(output, dataclasses.replace(rule, overwrite=True))
    drawn = Previews.of(path, preview, rule) if preview else None
    options = RepairOptions(TimeLimit(seconds), deferred_scorer(model), drawn, guess)
    with open_view(path) as view:
        try:
            proposal = _propose(path, view, options, _record_of(path, view, state))
        except Stopped as stop:
            raise Stopped(_result(stop.result, view, None)) from stop
        if writes := bool(always_write or proposal.repairs):
            try:
                write_like(proposal.write, path, view, output, rule)
            except KeyboardInterrupt as stop:
                raise Stopped(_result(proposal, view, None)) from stop
    result = _result(proposal, view, str(output) if writes else None)
    return dataclasses.replace(result, timed_out=options.limit.was_reached)


def _record_of(path: Path, view: FileView, state: PathLike | None) -> Record | None:
    if not state:
        return None
    with contextlib.closing(State(state, must_exist=True)) as opened:
        record = opened.record_of(path)
    return record if record and vouches_for(record, view) else None


def _propose(path: Path, view: FileView, options: RepairOptions, record: Record | None) -> Proposal:
    def search(options: RepairOptions) -> Proposal:
        if file_format := format_of(path, view):
            return file_format.propose(path, view, options)
        unchecked = NotInspected(path, OTHER_FORMAT).conclude()
        return Proposal(unchecked, [], [], functools.partial(write_view, view))

    rot = rot_in(path, view, record, take_fingerprint(view)[0]) if record else []
    if not record or not rot:
        return search(options)
    if view.size < record.size:  # No flip can bring the missing bytes back.
        found = search(options)
        checked, left = found.checked.with_faults(rot), rot + found.unrepaired
        return dataclasses.replace(found, checked=checked, unrepaired=left)
    guessing = functools.partial(search, dataclasses.replace(options, guess=True))
    return repair_to_match(path, view, record.fingerprint, guessing)


def _result(proposal: Proposal, view: FileView, output: str | None) -> Repaired:
    """Writing reads the whole file, and so may find bad sectors outside the pictures."""
    checked, left = proposal.checked, proposal.unrepaired
    count = max(proposal.unrepaired_count, len(left))
    if sectors := joined_stretches(sorted(view.unreadable, key=lambda fault: fault.offset)):
        others = [each for each in left if each.kind is not FaultKind.UNREADABLE]
        left, count = sectors + others, count - len(left) + len(sectors) + len(others)
        checked = checked if checked.status == DAMAGED else checked.with_faults(sectors)
    return Repaired(
        checked.file, checked.status, checked.reason, proposal.repairs, left, output, count
    )


def files_and_outputs(
    folder: Path, output: Path, excludes: Excludes | None = None
) -> list[tuple[Path, Path]]:
    """Each file of a folder, and its place under `output`."""
    source, target = folder.resolve(), output.resolve()
    if target.is_relative_to(source) or source.is_relative_to(target):
        raise InputError(f"{output}: it must be apart from {folder}, which is never written to")
    if output.exists() and not output.is_dir():
        raise InputError(f"{output}: this is a file; for a folder, give a folder")
    prepare_output(output / "file", RENEW)
    return [(file, output / file.relative_to(folder)) for file in files_in(folder, True, excludes)]


def write_like(
    write: Callable[[Path], None], path: Path, view: FileView, output: PathLike, rule: OverwriteRule
) -> None:
    """The result keeps the input's mode, owner and times. An archive is sorted by its dates."""
    state = view.state
    with atomic_output(output, rule) as partial:
        if is_file := partial != Path(output):
            partial.touch(0o600)
        write(partial)
        if view.has_changed():
            raise InputError(f"{path}: it changed while it was read, so nothing was written")
        if is_file:
            os.utime(partial, ns=(state.st_atime_ns, state.st_mtime_ns))
            with contextlib.suppress(OSError):  # Only root may give a file away.
                os.chown(partial, state.st_uid, state.st_gid)
            with contextlib.suppress(OSError):  # FAT has no modes.
                partial.chmod(stat.S_IMODE(state.st_mode))
