"""The seam between `check` and `repair`, and the kinds of file that they know."""

import dataclasses
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Protocol

from vld_jax.media.containers.faults import Fault
from vld_jax.media.containers.view import FileView
from vld_jax.scoring.scorer import Scorer

OK, DAMAGED, UNCHECKED = "ok", "damaged", "unchecked"
UNKNOWN_FORMAT = "unknown"  # Of a file that cannot be opened


@dataclasses.dataclass(frozen=True)
class Checked:
    """What `check` found in one file."""

    file: str
    status: str
    reason: str
    faults: list[Fault]
    pictures: int  # Or tiles, that were read
    format: str | None = None  # None for a file in no format that we check


@dataclasses.dataclass(frozen=True)
class ByteRepair:
    """The bits of one byte that were turned back."""

    offset: int
    mask: int
    unique: bool  # No other change was found that would do.
    decided_by: str
    place: str | None = None
    time: float | None = None
    chance: float | None = None  # That a radio frame's repair is false


@dataclasses.dataclass(frozen=True)
class RepairOptions:
    seconds: float  # The longest search in one slice
    load_scorer: Callable[[], Scorer]
    preview: Path | None  # The beginning of the names of the pictures to draw


@dataclasses.dataclass(frozen=True)
class Proposal:
    """A format's result for one file. The caller decides whether it is written."""

    checked: Checked  # The file as it was
    repairs: list[ByteRepair]
    unrepaired: list[Fault]
    write: Callable[[Path], None]  # Gives this path the contents of the resulting file


# A task runs on any thread. What it returns is called in order, on the caller's thread, and gives
# the number of bytes that were checked.
Task = Callable[[], Callable[[], int]]


class Inspection(Protocol):
    """The check of one file, as tasks. So one queue keeps all cores busy with files of any size."""

    def tasks(self) -> Iterator[Task]:
        """The file is open while they are taken, but no longer when they run."""

    def conclude(self) -> Checked: ...


class FileFormat(Protocol):
    def recognises(self, view: FileView, suffix: str) -> bool:
        """By the content. The suffix counts only where that says nothing, as when it is wiped."""

    def inspect(self, path: Path, view: FileView) -> Inspection: ...
    def propose(self, path: Path, view: FileView, options: RepairOptions) -> Proposal: ...


@dataclasses.dataclass(frozen=True)
class NotInspected:
    """Stands for the inspection of a file that is not read."""

    path: Path
    reason: str
    format: str | None = None

    def tasks(self) -> Iterator[Task]:
        return iter(())

    def conclude(self) -> Checked:
        return Checked(str(self.path), UNCHECKED, self.reason, [], 0, self.format)


def write_view(view: FileView, path: Path) -> None:
    """The viewed file, with the bits that were flipped in the view."""
    with path.open("wb") as file:
        file.writelines(chunk for _, chunk in view.chunks(0, view.size))
