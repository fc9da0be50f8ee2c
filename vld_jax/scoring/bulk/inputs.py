"""What a job scores: images, videos, and the candidate lists of a dataset."""

import abc
import collections
import contextlib
import dataclasses
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from vld_jax.media.pictures import read_pictures
from vld_jax.media.video.picture import Picture
from vld_jax.support.errors import InputError

if TYPE_CHECKING:
    from vld_jax.data.database import Records
    from vld_jax.data.lists import CandidateList


class Row(NamedTuple):
    """One picture's score, or why an input has no more of them."""

    file: str
    image: str | None
    frame: int | None
    score: float | None = None
    error: str | None = None


@dataclasses.dataclass(frozen=True)
class Reading:
    """The flags that say how pictures are read, and what each is compared with."""

    size: tuple[int, int] | None = None
    previous: Picture | None = None
    temporal: bool = False


class Input(abc.ABC):
    """The pictures that one host takes together, and that one fault can cost."""

    __slots__ = ()

    @abc.abstractmethod
    def version(self) -> str:
        """It names the input, and changes when its pictures may have changed."""

    @abc.abstractmethod
    def pictures(self, reading: Reading) -> Iterator[tuple[Picture, Picture | None]]:
        """Each with its previous picture."""

    @abc.abstractmethod
    def row(self, index: int) -> Row:
        """For that picture, as yet without a score."""


@dataclasses.dataclass(frozen=True, slots=True)
class File(Input):
    """A video, or an image that was named by itself."""

    file: str
    image: str | None = None

    def version(self) -> str:
        return _version(Path(self.file))

    def pictures(self, reading: Reading) -> Iterator[tuple[Picture, Picture | None]]:
        previous = reading.previous
        for picture in read_pictures(self.file, reading.size):
            yield picture, previous
            if reading.temporal:
                previous = picture

    def row(self, index: int) -> Row:
        return Row(self.file, self.image, index)


@dataclasses.dataclass(frozen=True, slots=True)
class FolderImage(Input):
    folder: str
    image: str
    frame: int
    follows: str | None = None  # The image to compare it with

    def version(self) -> str:
        names = filter(None, (self.image, self.follows))
        return "\n".join(_version(Path(self.folder, name)) for name in names)

    def pictures(self, reading: Reading) -> Iterator[tuple[Picture, Picture | None]]:
        previous = reading.previous
        if self.follows:
            with contextlib.suppress(InputError, OSError):  # That image has its own row.
                previous = next(read_pictures(Path(self.folder, self.follows)))
        yield next(read_pictures(Path(self.folder, self.image))), previous

    def row(self, index: int) -> Row:
        return Row(self.folder, self.image, self.frame)


@dataclasses.dataclass(frozen=True, slots=True)
class Unreadable(Input):
    """A folder or a list file that gave no names."""

    file: str
    cause: str

    def version(self) -> str:
        return self.file

    def pictures(self, reading: Reading) -> Iterator[tuple[Picture, Picture | None]]:
        raise InputError(self.cause)

    def row(self, index: int) -> Row:
        return Row(self.file, None, None)


@dataclasses.dataclass(slots=True)
class StoredList(Input):
    """Each candidate is a picture, with a name such as `inter/intact` or `intra/0.30`."""

    dataset: str = dataclasses.field(repr=False)  # Hosts may keep it in different places.
    number: int
    lists: "Records[CandidateList]" = dataclasses.field(repr=False)
    _rows: list[Row] = dataclasses.field(default_factory=list, repr=False)

    def version(self) -> str:
        return str(self.number)  # The dataset's recipe is one of the job's settings.

    def pictures(self, reading: Reading) -> Iterator[tuple[Picture, Picture | None]]:
        item = self._read()
        return ((candidate.picture, item.previous) for candidate in item.candidates)

    def row(self, index: int) -> Row:
        if not self._rows:
            try:
                self._read()
            except InputError:
                return Row(self.dataset, f"list {self.number}", None)
        return self._rows[index]

    def _read(self) -> "CandidateList":
        item = self.lists[self.number]
        names, seen = ["intact"], collections.Counter[str]()
        for beta in (f"{(each.beta or 0) / 100:.2f}" for each in item.damaged):
            seen[beta] += 1  # A recipe's candidates can share their first wrong bit.
            names.append(beta if seen[beta] == 1 else f"{beta}-{seen[beta]}")
        self._rows = [Row(item.video, f"{item.kind}/{name}", item.frame) for name in names]
        return item


def _version(path: Path) -> str:
    try:
        state = path.stat()
    except (OSError, ValueError):  # Reading it will say why.
        return str(path.absolute())
    return f"{path.absolute()} {state.st_size} {state.st_mtime_ns}"
