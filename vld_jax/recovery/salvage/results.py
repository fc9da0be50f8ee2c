"""What salvage is told, and what it reports."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

from vld_jax.recovery.archive.file_format import ByteRepair, RepairOptions
from vld_jax.recovery.list_decoding.effort import TimeLimit
from vld_jax.recovery.list_decoding.judge import DEFAULT_MODEL, deferred_scorer
from vld_jax.support.errors import InputError

AS_RECORDED, PASSES = "every byte is as it was recorded", "the new file passes the check"
_SECONDS = 4.0  # The time limit for one fault. Most damage that comes here is no flipped bit.


def repair_options() -> RepairOptions:
    """A repair that only looks right is still better than concealment, and is reported."""
    return RepairOptions(TimeLimit(_SECONDS), deferred_scorer(DEFAULT_MODEL), None, guess=True)


@dataclasses.dataclass(frozen=True)
class Overrides:
    """For what would otherwise be guessed, or be taken from a healthy file."""

    rate: float | None = None  # Pictures a second
    size: tuple[int, int] | None = None  # Width and height, after cropping
    rotation: int | None = None  # Degrees, clockwise
    colour: str | None = None
    sound_rate: int | None = None


@dataclasses.dataclass(frozen=True)
class Concealment:
    place: str
    time: float | None
    action: str


@dataclasses.dataclass(frozen=True)
class Account:
    """What became of a recording's bytes. They add up to its size."""

    kept: int
    concealed: int  # Of damaged samples, which were replaced or left out
    structure: int  # Of the container
    padding: int
    lost: int


@dataclasses.dataclass
class Salvaged:
    """What `salvage` did with one file. For a photo, the pictures are its tiles."""

    file: str
    output: str | None = None  # None if nothing could be saved
    reason: str = ""
    exact: int = 0  # Pictures that decode as they were recorded
    concealed: list[Concealment] = dataclasses.field(default_factory=list)
    lost: list[str] = dataclasses.field(default_factory=list)
    guessed: list[str] = dataclasses.field(default_factory=list)
    repairs: list[ByteRepair] = dataclasses.field(default_factory=list)
    bytes_from_copies: int = 0
    parameter_sets_from: str | None = None  # If the file's index did not give them
    seconds: float = 0.0
    sound_seconds: float = 0.0
    affected: int = 0  # Pictures that keep their data, but show the damage of one that they need
    account: Account | None = None
    undone: list[str] = dataclasses.field(default_factory=list)  # What a transfer had done

    def name_choices(self, options: RepairOptions) -> None:
        if options.limit.was_reached:
            self.guessed.append("that no bit is flipped, where a search ran into its time limit")
        choices = (each for each in self.repairs if not each.is_sure)
        self.guessed += [f"the repair of byte {each.offset:,}" for each in choices]


class NothingToSave(Exception):
    """The message says why."""


@dataclasses.dataclass(frozen=True)
class Job:
    path: Path
    output: Path
    like: Path | None
    overrides: Overrides
    result: Salvaged

    @property
    def scratch_folder(self) -> Path | None:
        """The output's, unless that is a pipe or a device."""
        return None if self.output.exists() and not self.output.is_file() else self.output.parent

    def require_name(self, kind: str, suffixes: Sequence[str]) -> None:
        """A photo is never converted, so its new name must not promise another format."""
        if self.output.suffix.lower() not in ("", self.path.suffix.lower(), *suffixes):
            raise InputError(f"{self.output}: a {kind}'s name must end in {' or '.join(suffixes)}")
