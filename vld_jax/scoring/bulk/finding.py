"""From the paths that a user gives to the images and videos that they stand for."""

import dataclasses
import os
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

from vld_jax.media.pictures import VIDEO_SUFFIXES, visible_entries
from vld_jax.media.video.images import IMAGE_SUFFIXES, PHOTO_SUFFIXES
from vld_jax.scoring.bulk.inputs import File, FolderImage, Input, Unreadable
from vld_jax.scoring.bulk.list_file import LIST_SUFFIXES, listed_paths
from vld_jax.support.errors import InputError, describe
from vld_jax.support.locations import PathLike

_STILL_SUFFIXES = IMAGE_SUFFIXES | PHOTO_SUFFIXES


@dataclasses.dataclass(frozen=True)
class Finder:
    """With `whole_folders`, a folder stands for all in and below it, and else for its frames."""

    whole_folders: bool = True
    temporal: bool = False
    left_out: Collection[Path] = ()  # The resolved folders that the job itself writes to

    def find(self, paths: Iterable[PathLike]) -> list[Input]:
        """In the order given. A path that cannot be read is an input too, so that it gets a row."""
        return [found for path in paths for found in self._given(os.fspath(path))]

    def _given(self, name: str) -> list[Input]:
        if Path(name).suffix.lower() not in LIST_SUFFIXES or os.path.isdir(name):  # noqa: PTH112
            return self._path(name)
        try:
            return [found for path in listed_paths(Path(name)) for found in self._path(path)]
        except (InputError, OSError) as error:
            return [Unreadable(name, describe(error))]

    def _path(self, name: str) -> list[Input]:
        path = Path(name)
        if not os.path.isdir(name):  # noqa: PTH112  Unlike pathlib's, it never raises.
            return [File(name, path.name if path.suffix.lower() in _STILL_SUFFIXES else None)]
        found = list(self._folder(name, path.resolve()))
        return found or [Unreadable(name, f"{name}: it holds no picture that can be decoded")]

    def _folder(self, folder: str, *ancestors: Path) -> Iterator[Input]:
        try:
            entries = visible_entries(Path(folder))
            folders = {entry for entry in entries if entry.is_dir()}
        except OSError as error:
            yield Unreadable(folder, describe(error))
            return
        images = self._images([entry for entry in entries if entry not in folders])
        for frame, image in enumerate(images):
            follows = images[frame - 1] if self.temporal and frame else None
            yield FolderImage(folder, image, frame, follows)
        if images and not self.whole_folders:
            return
        for entry in entries:
            if entry not in folders:
                if entry.suffix.lower() in VIDEO_SUFFIXES:
                    yield File(str(entry))
            elif entry.resolve() not in (*ancestors, *self.left_out):
                yield from self._folder(str(entry), entry.resolve(), *ancestors)

    def _images(self, files: list[Path]) -> list[str]:
        def named(suffixes: set[str]) -> list[str]:
            return [file.name for file in files if file.suffix.lower() in suffixes]

        if self.whole_folders:
            return named(_STILL_SUFFIXES)
        return named(IMAGE_SUFFIXES) or named(PHOTO_SUFFIXES)
