"""Undoes what a transfer did to a whole file: it began again, or it took the file for text."""

import contextlib
import tempfile
from collections.abc import Iterator

from vld_jax.media.containers.matroska import is_matroska
from vld_jax.media.containers.mp4 import is_mp4
from vld_jax.media.containers.view import CHUNK_BYTES, FileView
from vld_jax.media.jpeg.markers import START
from vld_jax.recovery.salvage.results import Job

_HEAD_BYTES = 64  # By which a new beginning is found
_MOST_BEGINNINGS = 100
_LEAST_LINES = 8  # One line feed in 256 follows a carriage return by chance.


@contextlib.contextmanager
def as_it_was_sent(view: FileView, job: Job) -> Iterator[FileView]:
    """The view itself, unless a transfer has changed the file."""
    with contextlib.ExitStack() as stack:

        def view_of(chunks: Iterator[bytes]) -> FileView:
            # The folder for temporary files may be in memory, and too small for a recording.
            file = stack.enter_context(tempfile.TemporaryFile(dir=job.scratch_folder))
            file.writelines(chunks)
            file.flush()
            return FileView(file)  # type: ignore[arg-type]

        if _was_sent_as_text(view):
            view = view_of(each.replace(b"\r\n", b"\n") for each in _whole_lines(view))
            job.result.undone.append("a transfer had made each LF into CR LF")
        if len(longest := _longest_attempt(view)) < view.size:
            dropped = view.size - len(longest)
            view = view_of(_chunks(view, longest))
            job.result.undone.append(f"a download began again, and left {dropped:,} bytes twice")
        yield view


def _chunks(view: FileView, stretch: range, overlap: int = 0) -> Iterator[bytes]:
    for at in stretch[::CHUNK_BYTES]:
        yield view.read_around_faults(at, min(CHUNK_BYTES + overlap, stretch.stop - at))[0]


def _whole_lines(view: FileView) -> Iterator[bytes]:
    """Chunks of which none ends between a CR and its LF."""
    held = b""
    for chunk in _chunks(view, range(view.size)):
        chunk, held = held + chunk.removesuffix(b"\r"), b"\r" if chunk.endswith(b"\r") else b""
        yield chunk
    yield held


def _was_sent_as_text(view: FileView) -> bool:
    lines = 0
    for chunk in _whole_lines(view):
        if chunk.count(b"\n") != chunk.count(b"\r\n"):
            return False
        lines += chunk.count(b"\n")
    return lines >= _LEAST_LINES


def _longest_attempt(view: FileView) -> range:
    """A shorter attempt is the beginning of a longer one. Two whole copies are two recordings."""
    start, head = 0, view.peek(_HEAD_BYTES)
    # A stream may well repeat itself, but these formats begin only once.
    if not (head.startswith(START) or is_mp4(head) or is_matroska(head)):
        return range(view.size)
    for _, again in zip(range(_MOST_BEGINNINGS), _places_of(view, head), strict=False):
        before, after = again - start, view.size - again
        if before and before != after and _repeats(view, start, again, min(before, after)):
            if after < before:
                return range(start, again)
            start = again
    return range(start, view.size)


def _places_of(view: FileView, head: bytes) -> Iterator[int]:
    for number, chunk in enumerate(_chunks(view, range(view.size), len(head) - 1)):
        at = -1
        while (at := chunk.find(head, at + 1)) >= 0:
            yield number * CHUNK_BYTES + at


def _repeats(view: FileView, first: int, second: int, count: int) -> bool:
    one, other = (_chunks(view, range(at, at + count)) for at in (first, second))
    return all(map(bytes.__eq__, one, other))
