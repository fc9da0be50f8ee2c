"""`vld check`: which files are damaged."""

import contextlib
import os
import stat
from collections.abc import Iterable, Iterator
from pathlib import Path

from vld_jax.media.containers.formats import OTHER_FORMAT
from vld_jax.media.containers.view import FileView
from vld_jax.recovery.archive.file_format import (
    UNKNOWN_FORMAT,
    Checked,
    Inspection,
    NotInspected,
    Task,
)
from vld_jax.recovery.archive.formats import format_of
from vld_jax.support.console import byte_progress
from vld_jax.support.cores import ordered_map
from vld_jax.support.errors import InputError
from vld_jax.support.locations import PathLike


def check(paths: PathLike | Iterable[PathLike]) -> list[Checked]:
    """Reads every picture of these files, and of all files in these folders."""
    given = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    for path in given:
        require_path(path)
    return list(check_each(file for path in given for file in files_in(Path(path))))


def require_path(path: PathLike) -> None:
    with contextlib.suppress(PermissionError):  # That makes it unchecked.
        try:
            Path(path).lstat()
        except (FileNotFoundError, NotADirectoryError):
            raise InputError(f"{path}: no such file or folder") from None


def files_in(path: Path, is_given: bool = True) -> Iterator[Path]:
    """A folder that cannot be listed counts as a file. Links to folders are not followed."""
    try:
        is_folder = path.is_dir() and (is_given or not path.is_symlink())
        entries = sorted(path.iterdir()) if is_folder else None
    except OSError:
        entries = None
    if entries is None:
        yield path
    for entry in entries or ():
        yield from files_in(entry, is_given=False)


def check_each(files: Iterable[Path]) -> Iterator[Checked]:
    """One queue serves all the files, so that small ones too keep every core busy."""
    work = (each for path in files for each in _work_on(path))
    with byte_progress("checking") as advance:
        for outcome in ordered_map(lambda each: each() if callable(each) else each, work):
            if callable(outcome):
                advance(outcome())
            else:
                yield outcome.conclude()


def _work_on(path: Path) -> Iterator[Task | Inspection]:
    """The tasks of a file's inspection, and then the inspection, which they will have filled."""
    try:
        with open_view(path) as view:
            found = format_of(path, view)
            inspection = found.inspect(path, view) if found else NotInspected(path, OTHER_FORMAT)
            yield from inspection.tasks()
    except OSError as error:
        inspection = NotInspected(path, f"it cannot be read: {error.strerror}", UNKNOWN_FORMAT)
    yield inspection


@contextlib.contextmanager
def open_view(path: Path) -> Iterator[FileView]:
    """Opening a pipe or a device could wait for ever."""
    if not stat.S_ISREG(mode := path.stat().st_mode):
        if stat.S_ISDIR(mode):
            next(path.iterdir(), None)  # This raises the reason, if it has one.
        raise OSError(0, "it is a link to a folder, a pipe or a device", str(path))
    with path.open("rb") as file:
        yield FileView(file)
