"""The first check after an install compiles a slice reader for each codec, on two cores."""

import collections
import contextlib
import itertools
import os
import subprocess
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

from vld_jax.media.containers.formats import read_parts
from vld_jax.media.containers.parts import Sample
from vld_jax.media.containers.view import FileView
from vld_jax.support.cores import compile_watchers, core_count

_FILES_AHEAD, _FILES_BEHIND = 500, 16
_PARTS_READ = 16  # Of each file
_PROGRAM = """
import sys
from vld_jax.media.codecs import CODECS
next(codec for codec in CODECS if codec.name == sys.argv[1]).storage.compile_check()
"""


class CompilingAhead:
    """Gives the files in turn. While one codec compiles, a helper compiles any other in them."""

    def __init__(self, files: Iterable[Path]) -> None:
        self._files = iter(files)
        self._ahead: collections.deque[Path] = collections.deque()
        self._behind: collections.deque[Path] = collections.deque(maxlen=_FILES_BEHIND)
        self._helpers: list[subprocess.Popen[bytes]] = []
        compile_watchers.append(self._start_helpers)

    def __iter__(self) -> Iterator[Path]:
        while True:
            self._ahead.extend(itertools.islice(self._files, _FILES_AHEAD - len(self._ahead)))
            if not self._ahead:
                return
            self._behind.append(path := self._ahead.popleft())
            yield path

    def close(self) -> None:
        compile_watchers.remove(self._start_helpers)
        for helper in self._helpers:
            helper.kill()
            helper.wait()

    def _start_helpers(self, module: str) -> None:
        if self._helpers or core_count() == 1:
            return
        names = {
            name for path in self._behind.copy() + self._ahead.copy() for name in _codecs(path)
        }
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
        for name in names - set(module.split(".")):
            command = [sys.executable, "-P", "-c", _PROGRAM, name]
            self._helpers.append(
                subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL)
            )


def _codecs(path: Path) -> set[str]:
    with contextlib.suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                parts = itertools.islice(read_parts(FileView(file), path.suffix), _PARTS_READ)
                first = next((each for each in parts if isinstance(each, Sample)), None)
                return {first.track.codec.name} if first else set()
    return set()
