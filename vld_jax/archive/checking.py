"""`vld check`: which files are damaged."""

import collections
import contextlib
import dataclasses
import os
import stat
from collections.abc import Iterable, Iterator
from pathlib import Path

from vld_jax.archive.survey import MAX_FAULTS, Step, Tally, examine_batch, in_batches, with_sets
from vld_jax.console import byte_progress
from vld_jax.containers.formats import read_parts
from vld_jax.containers.parts import Fault, Unread
from vld_jax.containers.view import FileView
from vld_jax.cores import ordered_map
from vld_jax.errors import InputError
from vld_jax.locations import PathLike

OK, DAMAGED, UNCHECKED = "ok", "damaged", "unchecked"


@dataclasses.dataclass(frozen=True)
class Checked:
    file: str
    status: str
    reason: str
    faults: list[Fault]
    pictures: int  # Or tiles, that were read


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
    tallies: collections.deque[tuple[Path, Tally]] = collections.deque()

    def batches() -> Iterator[list[Step]]:
        for path in files:
            tallies.append((path, tally := Tally()))
            yield from filter(None, _batches(path, tally))
            yield []

    with byte_progress("checking") as advance:
        for batch in ordered_map(examine_batch, batches()):
            for step in batch:
                tallies[0][1].add(step)
                advance(len(step.sample.data) if hasattr(step, "sample") else 0)
            if not batch:
                yield conclude(*tallies.popleft())


@contextlib.contextmanager
def open_view(path: Path) -> Iterator[FileView]:
    """Opening a pipe or a device could wait for ever."""
    if not stat.S_ISREG(mode := path.stat().st_mode):
        if stat.S_ISDIR(mode):
            next(path.iterdir(), None)  # This raises the reason, if it has one.
        raise OSError(0, "it is a link to a folder, a pipe or a device", str(path))
    with path.open("rb") as file:
        yield FileView(file)


def _batches(path: Path, tally: Tally) -> Iterator[list[Step]]:
    try:
        with open_view(path) as view:
            for batch in in_batches(with_sets(read_parts(view, path.suffix))):
                yield batch
                if tally.is_full:
                    return
    except OSError as error:
        yield [Unread(f"it cannot be read: {error.strerror}")]


def conclude(path: Path, tally: Tally) -> Checked:
    faults = tally.faults
    serious, slight = ([e.reason for e in tally.unread if e.matters == m] for m in (True, False))
    if faults:
        more = len(faults) - 1
        status, reason = DAMAGED, faults[0].reason + f", and {more:,} more" * bool(more)
        reason += f"; reading stopped after {MAX_FAULTS:,} faults" * tally.is_full
    elif serious or not tally.pictures:
        status, reason = UNCHECKED, "; ".join(serious[:3]) or "it holds no video"
    else:
        status, reason = OK, "; ".join(["its pictures are intact", *slight[:3]])
    return Checked(str(path), status, reason, faults, tally.pictures)
