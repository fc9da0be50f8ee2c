"""`vld check`: which files are damaged."""

import contextlib
import dataclasses
import functools
import os
import stat
from collections.abc import Generator, Iterable, Iterator
from pathlib import Path

from vld_jax.media.containers.faults import FaultKind
from vld_jax.media.containers.formats import OTHER_FORMAT
from vld_jax.media.containers.view import FileView
from vld_jax.recovery.archive.compiling_ahead import CompilingAhead
from vld_jax.recovery.archive.decoding import Decoding
from vld_jax.recovery.archive.file_format import (
    UNKNOWN_FORMAT,
    Checked,
    Concluded,
    Inspection,
    NotInspected,
    Task,
)
from vld_jax.recovery.archive.folders import DEFAULT_EXCLUDES, Excludes, files_in
from vld_jax.recovery.archive.formats import format_of
from vld_jax.recovery.archive.state.remembering import Memory, Remembered
from vld_jax.recovery.archive.state.store import State
from vld_jax.support.console import byte_progress
from vld_jax.support.cores import core_count, ordered_map
from vld_jax.support.errors import InputError
from vld_jax.support.locations import PathLike

_NO_FILE = "it is a link to a folder, a pipe or a device"


@dataclasses.dataclass(frozen=True)
class CheckOptions:
    state: PathLike | None = None
    reread_days: float | None = None
    strict: bool = False
    decode: bool = True

    @property
    def own_files(self) -> list[Path]:
        """The state may lie among the files that are checked."""
        return [Path(f"{self.state}{end}") for end in ("", "-journal") if self.state]


def check(
    paths: PathLike | Iterable[PathLike],
    *,
    state: PathLike | None = None,
    reread_days: float | None = None,
    strict: bool = False,
    decode: bool = True,
    exclude: Iterable[str] = DEFAULT_EXCLUDES,
) -> list[Checked]:
    """Reads every picture of these files, and of all files in these folders."""
    given = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    for path in given:
        require_path(path)
    options = CheckOptions(state, reread_days, strict, decode)
    excludes = Excludes([exclude] if isinstance(exclude, str) else exclude, options.own_files)
    files = (file for path in given for file in files_in(Path(path), excludes=excludes))
    return list(check_each(files, options))


def require_path(path: PathLike) -> None:
    with contextlib.suppress(PermissionError):  # That makes it unchecked.
        try:
            Path(path).lstat()
        except (FileNotFoundError, NotADirectoryError):
            raise InputError(f"{path}: no such file or folder") from None


def check_each(
    files: Iterable[Path], options: CheckOptions | None = None
) -> Generator[Checked, None, None]:
    """One queue serves all the files, so that small ones too keep every core busy."""
    options = options or CheckOptions()
    with (
        _memory(options) as memory,
        contextlib.closing(CompilingAhead(files)) as ahead,
        byte_progress("checking") as advance,
    ):
        work = (each for path in ahead for each in _work_on(path, memory, options.decode))
        # A file gives at least two items, and a small one must not wait for a large one.
        waiting = 5 * core_count()
        for outcome in ordered_map(lambda e: e() if callable(e) else e, work, waiting=waiting):
            if callable(outcome):
                advance(outcome())
            else:
                checked = outcome.conclude()
                yield checked.with_faults(checked.notes) if options.strict else checked
            if memory:
                memory.state.save_if_due()


@contextlib.contextmanager
def _memory(options: CheckOptions) -> Iterator[Memory | None]:
    if not options.state:
        if options.reread_days is not None:
            raise InputError("only a state file knows when a file was last read; give one")
        yield None
        return
    with contextlib.closing(State(options.state)) as state:
        yield Memory(state, options.reread_days, options.decode)


def _work_on(path: Path, memory: Memory | None, decode: bool) -> Iterator[Task | Inspection]:
    """The tasks of a file's inspection, and then the inspection, which they will have filled."""
    inspection: Inspection
    try:
        if memory and (known := memory.recall(path)):
            yield Concluded(known)
            return
        with open_view(path) as view:
            inspect = functools.partial(_inspect, path, view, decode)
            inspection = Remembered(memory, path, view, inspect) if memory else inspect()
            yield from inspection.tasks()
            if view.has_changed():
                inspection = _Disturbed(path, inspection)
    except OSError as error:
        kind = None if error.strerror == _NO_FILE else UNKNOWN_FORMAT
        inspection = NotInspected(path, f"it cannot be read: {error.strerror}", kind)
    yield inspection


def _inspect(path: Path, view: FileView, decode: bool) -> Inspection:
    found = format_of(path, view)
    inspection = found.inspect(path, view) if found else NotInspected(path, OTHER_FORMAT)
    is_known = not isinstance(inspection, NotInspected)
    return Decoding(path, view, inspection, is_known) if decode else inspection


@dataclasses.dataclass
class _Disturbed:
    """A file that was written to while it was read. It may be neither intact nor cut off."""

    path: Path
    inspection: Inspection

    def tasks(self) -> Iterator[Task]:
        return iter(())

    def conclude(self) -> Checked:
        checked = self.inspection.conclude()
        if any(fault.kind is FaultKind.UNREADABLE for fault in checked.faults):
            return checked
        return NotInspected(self.path, "it changed while it was read", UNKNOWN_FORMAT).conclude()


@contextlib.contextmanager
def open_view(path: Path) -> Iterator[FileView]:
    """Opening a pipe or a device could wait for ever."""
    if not stat.S_ISREG(mode := path.stat().st_mode):
        if stat.S_ISDIR(mode):
            next(path.iterdir(), None)  # This raises the reason, if it has one.
        raise OSError(0, _NO_FILE, str(path))
    with path.open("rb") as file:
        yield FileView(file)
