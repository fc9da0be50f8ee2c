"""The scores that a job has so far, which spare it that work after a kill.

Each start of the job appends to a new file, so hosts never share one, and a torn line stays last.
A line is JSON: [INPUT, INDEX, SCORE] for a picture, or [INPUT, COUNT] once an input is finished.
"""

import contextlib
import hashlib
import json
import time
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TextIO

from vld_jax.support.locations import bucket_url, joined
from vld_jax.support.outputs import naming_output, write_text
from vld_jax.support.overwriting import RENEW

SUFFIX = ".scores"
_UPLOAD_SECONDS = 60


class Journal:
    """This one knows nothing and keeps nothing, as a job without an output file needs."""

    reused = 0

    def scores(self, version: str) -> tuple[list[float], bool]:
        """Those of an input's first pictures, and whether it has no others."""
        return [], False

    def add(self, version: str, index: int, score: float) -> None:
        pass

    def finish(self, version: str, count: int) -> None:
        pass


class StoredJournal(Journal):
    def __init__(self, folder: str, earlier: Iterable[Path]) -> None:
        """`earlier` are local copies of the files in `folder`, which may be in a bucket."""
        self._folder, self._is_remote = folder, bool(bucket_url(folder))
        self._scores: dict[tuple[str, int], float] = {}
        self._counts: dict[str, int] = {}
        self._unsaved: list[str] = []
        self._saved_at = time.monotonic()
        self._file: TextIO | None = None
        for entry in (entry for path in earlier for entry in _entries(path)):
            match entry:
                case [str(key), int(index), float(score)]:
                    self._scores[key, index] = score
                case [str(key), int(count)]:
                    self._counts[key] = count

    def scores(self, version: str) -> tuple[list[float], bool]:
        key, scores = _key(version), list[float]()
        while (key, len(scores)) in self._scores:
            scores.append(self._scores[key, len(scores)])
        return scores, self._counts.get(key) == len(scores)

    def add(self, version: str, index: int, score: float) -> None:
        if (key := _key(version), index) in self._scores:
            self.reused += 1
        else:
            self._append([key, index, score])

    def finish(self, version: str, count: int) -> None:
        if (key := _key(version)) not in self._counts:
            self._append([key, count])

    def _append(self, entry: list[object]) -> None:
        line = json.dumps(entry) + "\n"
        if not self._is_remote:
            with naming_output(self._folder):
                self._file = self._file or Path(self._new_name()).open("w", buffering=1)  # noqa: SIM115
                self._file.write(line)
            return
        self._unsaved.append(line)
        if time.monotonic() > self._saved_at + _UPLOAD_SECONDS:
            self._upload()

    def close(self) -> None:
        if self._file:
            with naming_output(self._folder):
                self._file.close()
        if self._unsaved:
            self._upload()

    def _upload(self) -> None:
        write_text(self._new_name(), "".join(self._unsaved), RENEW)  # An object cannot grow.
        self._unsaved, self._saved_at = [], time.monotonic()

    def _new_name(self) -> str:
        return joined(self._folder, uuid.uuid4().hex + SUFFIX)


def _key(version: str) -> str:
    return hashlib.sha256(version.encode(errors="surrogateescape")).hexdigest()[:24]


def _entries(path: Path) -> Iterator[object]:
    with path.open("rb") as file:
        for line in file:
            with contextlib.suppress(ValueError):
                yield json.loads(line)
