"""`vld repair`: the same file, with its wrong bits turned back."""

import dataclasses
import functools
import os
from collections.abc import Callable
from pathlib import Path

from vld_jax.media.containers.faults import Fault
from vld_jax.media.containers.formats import OTHER_FORMAT
from vld_jax.recovery.archive.checking import files_in, open_view, require_path
from vld_jax.recovery.archive.file_format import (
    ByteRepair,
    NotInspected,
    Proposal,
    RepairOptions,
    write_view,
)
from vld_jax.recovery.archive.formats import format_of
from vld_jax.recovery.list_decoding.judge import DEFAULT_MODEL, deferred_scorer
from vld_jax.scoring.scorer import Scorer
from vld_jax.support.errors import InputError
from vld_jax.support.locations import PathLike
from vld_jax.support.outputs import atomic_output, make_folder, refuse_overwriting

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


def repair(
    path: PathLike,
    output: PathLike,
    *,
    seconds: float = DEFAULT_SECONDS,
    model: str | Scorer = DEFAULT_MODEL,
    preview: PathLike | None = None,
    always_write: bool = True,
    guess: bool = False,
) -> Repaired:
    """`seconds` is the longest search in one slice. `preview` is a folder for pictures."""
    path = Path(path)
    require_path(path)
    refuse_overwriting(output, [path])
    if Path(output).is_dir():
        raise InputError(f"{output}: this is a folder; give a file name")
    drawn = make_folder(preview) / path.name if preview else None
    options = RepairOptions(seconds, deferred_scorer(model), drawn, guess)
    with open_view(path) as view:
        if file_format := format_of(path, view):
            proposal = file_format.propose(path, view, options)
        else:
            unchecked = NotInspected(path, OTHER_FORMAT).conclude()
            proposal = Proposal(unchecked, [], [], functools.partial(write_view, view))
        if writes := bool(always_write or proposal.repairs):
            _write(proposal.write, path, output)
    checked, written = proposal.checked, str(output) if writes else None
    return Repaired(
        str(path), checked.status, checked.reason, proposal.repairs, proposal.unrepaired, written
    )


def files_and_outputs(folder: Path, output: Path) -> list[tuple[Path, Path]]:
    """Each file of a folder, and its place under `output`."""
    source, target = folder.resolve(), output.resolve()
    if target.is_relative_to(source) or source.is_relative_to(target):
        raise InputError(f"{output}: it must be apart from {folder}, which is never written to")
    if output.exists() and not output.is_dir():
        raise InputError(f"{output}: this is a file; for a folder, give a folder")
    return [(file, output / file.relative_to(folder)) for file in files_in(folder)]


def _write(write: Callable[[Path], None], path: Path, output: PathLike) -> None:
    state = path.stat()
    with atomic_output(output, [path]) as partial:
        write(partial)
        if partial.is_file():  # An archive is sorted by its dates.
            os.utime(partial, ns=(state.st_atime_ns, state.st_mtime_ns))
