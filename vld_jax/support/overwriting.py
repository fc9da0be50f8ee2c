"""The one rule for every output: a file that exists is refused, unless the user asks."""

import dataclasses
import os
from collections.abc import Sequence
from pathlib import Path

from vld_jax.support.errors import InputError
from vld_jax.support.locations import PathLike, bucket_url, local_path
from vld_jax.support.storage import object_version, readable_file

WAY_OUT = "choose another output, or pass --overwrite"
DRAWING_MARK = b"tEXtSoftware\0vld"  # Every plot, preview and map has this PNG chunk.
DRAWING_TEXT = {"Software": "vld"}
_MARKS_WITHIN = 1024  # Bytes


def page_mark(title: str) -> bytes:
    return f"<title>{title}</title>".encode()


@dataclasses.dataclass(frozen=True)
class OverwriteRule:
    """What one command may replace.

    It never replaces one of its `inputs`. It renews a file whose beginning holds one of its
    `own_marks`, which is how it knows its earlier report. Any other file needs `overwrite`.
    """

    overwrite: bool = False
    inputs: Sequence[PathLike] = ()
    own_marks: Sequence[bytes] = ()

    def check(self, output: PathLike) -> None:
        self.protect_inputs(output)
        if not self.overwrite and holds_data(output) and not self.is_own(output):
            raise InputError(f"{output}: it already exists; {WAY_OUT}")

    def protect_inputs(self, output: PathLike) -> None:
        path = local_path(output)
        if path.exists() and any(Path(e).exists() and path.samefile(e) for e in self.inputs):
            raise InputError(f"{output}: this is also an input; choose another output")

    def is_own(self, output: PathLike) -> bool:
        if not self.own_marks or not (path := readable_file(output)):
            return False
        with path.open("rb") as file:
            beginning = file.read(_MARKS_WITHIN)
        return any(mark in beginning for mark in self.own_marks)


REFUSE = OverwriteRule()
RENEW = OverwriteRule(overwrite=True)  # For the files in a folder that a job has claimed


def holds_data(output: PathLike) -> bool:
    """Writing into a pipe or a terminal destroys nothing. Writing onto a disk's device does."""
    if url := bucket_url(output):
        return object_version(url) is not None
    path = Path(output)
    return os.path.lexists(path) and not (path.is_fifo() or path.is_char_device())
