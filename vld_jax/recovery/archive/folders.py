"""The files in a folder, without those that are not the user's own."""

import fnmatch
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

# What NAS systems, macOS and Windows keep beside the files: thumbnails, forks, bins and snapshots
DEFAULT_EXCLUDES = (
    "@eaDir", ".@__thumb", "._*", ".AppleDouble", "#recycle", "@Recycle", ".recycle",
    "$RECYCLE.BIN", "RECYCLER", ".Trash", ".Trash-*", ".Trashes", "#snapshot", "@Recently-Snapshot",
)  # fmt: skip


class Excludes:
    """A pattern matches a name, whatever its case. With a slash, it matches the end of a path."""

    def __init__(
        self, patterns: Iterable[str] = DEFAULT_EXCLUDES, files: Iterable[Path] = ()
    ) -> None:
        stripped = [each.removeprefix("./").rstrip("/") for each in patterns]
        self._names = _any_of(each for each in stripped if "/" not in each)
        paths = (each if each.startswith("/") else f"*/{each}" for each in stripped if "/" in each)
        self._paths, self._files = _any_of(paths), {str(each.absolute()) for each in files}

    def __contains__(self, path: Path) -> bool:
        whole = os.path.abspath(path)  # noqa: PTH100
        return (
            bool(self._names.match(path.name) or self._paths.match(whole)) or whole in self._files
        )


def _any_of(patterns: Iterable[str]) -> re.Pattern[str]:
    return re.compile("|".join(map(fnmatch.translate, patterns)) or "(?!)", re.IGNORECASE)


def files_in(path: Path, is_given: bool = True, excludes: Excludes | None = None) -> Iterator[Path]:
    """A folder that cannot be listed counts as a file. Links to folders are not followed."""
    excludes = excludes or Excludes()
    try:
        is_folder = path.is_dir() and (is_given or not path.is_symlink())
        names = sorted(os.listdir(path)) if is_folder else None  # noqa: PTH208
    except OSError:
        names = None
    if names is None:
        yield path
    for entry in (path / name for name in names or ()):
        yield from () if entry in excludes else files_in(entry, False, excludes)
