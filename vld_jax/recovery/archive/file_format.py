"""The seam between `check` and `repair`, and the kinds of file that they know."""

import dataclasses
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Protocol

from vld_jax.media.containers.faults import Fault, FaultKind
from vld_jax.media.containers.view import CHUNK_BYTES, FileView
from vld_jax.recovery.list_decoding.effort import TimeLimit
from vld_jax.scoring.scorer import Scorer
from vld_jax.support.console import byte_progress
from vld_jax.support.locations import PathLike
from vld_jax.support.outputs import make_folder
from vld_jax.support.overwriting import DRAWING_MARK, OverwriteRule

OK, DAMAGED, UNCHECKED = "ok", "damaged", "unchecked"
UNKNOWN_FORMAT = "unknown"  # Of a file that cannot be opened
MAX_FAULTS = 10_000  # That are listed for one file. All are counted.
KNOWN_HASH = "known hash"  # What decided a repair that the state file proves
LIKELIHOOD = "likelihood"  # What chose among the repairs of a JPEG
MOTION_JPEG = "Motion JPEG"
# What may decide between several repairs without `guess`
_PROOFS = ("hash",)
_MISSING_DATA = {
    FaultKind.CUT_OFF, FaultKind.NO_INDEX, FaultKind.ZEROED, FaultKind.GARBAGE,
    FaultKind.UNREADABLE, FaultKind.LOST_PACKETS, FaultKind.FLAGGED_PACKET,
}  # fmt: skip
_SALVAGED = (".mp4", ".mov", ".m4v", ".3gp", ".mkv", ".ts", ".mts", ".m2ts", ".rsv", ".mdt", "")


@dataclasses.dataclass(frozen=True)
class TrackCheck:
    kind: str  # "video", "image" or "sound"
    codec: str
    check: str  # "slices", "blocks", "decoded", or only its place in the "container"

    def __str__(self) -> str:
        how = {"slices": "every slice", "blocks": "every block", "decoded": "decoded"}
        return f"{self.codec} {self.kind}, {how.get(self.check, 'only its container')}"


@dataclasses.dataclass(frozen=True)
class Affected:
    """What damage has taken or spoilt. In a video, it spreads up to the next key picture."""

    pictures: int = 0
    seconds: float = 0.0
    tiles: int = 0


@dataclasses.dataclass(frozen=True)
class Checked:
    """What `check` found in one file."""

    file: str
    status: str
    reason: str
    faults: list[Fault]
    pictures: int  # Or tiles, that were read
    format: str | None = None  # None for a file in no format that we check
    fault_count: int = 0  # With those that are not listed
    notes: list[Fault] = dataclasses.field(default_factory=list)
    tracks: list[TrackCheck] = dataclasses.field(default_factory=list)
    affected: Affected = Affected()

    def __post_init__(self) -> None:
        object.__setattr__(self, "fault_count", max(self.fault_count, len(self.faults)))

    @property
    def has_rotted(self) -> bool:
        """Its bytes are not those that a state file knows."""
        return any(fault.kind is FaultKind.CHANGED for fault in self.faults)

    @property
    def command_that_helps(self) -> str | None:
        """Flipped bits need `repair`, and missing data needs `salvage`."""
        kinds = {fault.kind for fault in self.faults} - {FaultKind.NOTE, FaultKind.DECODING}
        if not kinds and self.format == "video" and any(e.place == "sound" for e in self.faults):
            return "salvage"
        if not kinds & _MISSING_DATA:
            return "repair" if kinds else None
        is_empty = self.faults[0].kind is FaultKind.CUT_OFF and not self.faults[0].offset
        is_video = self.tracks or Path(self.file).suffix.lower() in _SALVAGED
        is_video = is_video and all(each.codec != MOTION_JPEG for each in self.tracks)
        can_help = self.format == "jpeg" or (self.format == "video" and is_video)
        return "salvage" if can_help and not is_empty else None

    def with_faults(self, more: list[Fault]) -> "Checked":
        if not (more := [each for each in more if not self._has_unreadable(each)]):
            return self
        faults, count = (more + self.faults)[:MAX_FAULTS], self.fault_count + len(more)
        reason = summary_of(faults, count)
        return dataclasses.replace(
            self, status=DAMAGED, reason=reason, faults=faults, fault_count=count
        )

    def _has_unreadable(self, fault: Fault) -> bool:
        """The hash and the format's reader come upon the same bad sector."""
        own = ((e.offset, e.end) for e in self.faults if e.kind is FaultKind.UNREADABLE)
        return fault.kind is FaultKind.UNREADABLE and (fault.offset, fault.end) in own


def summary_of(faults: list[Fault], count: int) -> str:
    return faults[0].reason + (f", and {count - 1:,} more" if count > 1 else "")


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

    @property
    def is_sure(self) -> bool:
        return self.unique or self.decided_by in _PROOFS


@dataclasses.dataclass(frozen=True)
class Previews:
    """Where one file's pictures are drawn."""

    stem: Path  # The beginning of their names
    rule: OverwriteRule

    @classmethod
    def of(cls, file: Path, folder: PathLike, rule: OverwriteRule) -> "Previews":
        renewing = dataclasses.replace(rule, own_marks=[DRAWING_MARK])
        return cls(make_folder(folder) / file.name, renewing)


@dataclasses.dataclass(frozen=True)
class RepairOptions:
    limit: TimeLimit
    load_scorer: Callable[[], Scorer]
    preview: Previews | None
    guess: bool = False  # Whether a choice among several repairs is written


@dataclasses.dataclass(frozen=True)
class Proposal:
    """A format's result for one file. The caller decides whether it is written."""

    checked: Checked  # The file as it was
    repairs: list[ByteRepair]
    unrepaired: list[Fault]
    write: Callable[[Path], None]  # Gives this path the contents of the resulting file
    unrepaired_count: int = 0  # With those that are not listed


class Stopped(KeyboardInterrupt):
    """The user or the system stopped the work. `result` has what was found until then."""

    def __init__(self, result: Any) -> None:
        self.result = result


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


@dataclasses.dataclass(frozen=True)
class Concluded:
    """Stands for the inspection of a file whose result is known."""

    checked: Checked

    def tasks(self) -> Iterator[Task]:
        return iter(())

    def conclude(self) -> Checked:
        return self.checked


def write_view(view: FileView, path: Path) -> None:
    """The viewed file, with the bits that were flipped in it. What cannot be read becomes zeros."""
    with path.open("wb") as file, byte_progress("writing", view.size) as advance:
        for offset in range(0, view.size, CHUNK_BYTES):
            advance(file.write(view.read_around_faults(offset, CHUNK_BYTES)[0]))
