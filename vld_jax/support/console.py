"""Progress, notices and errors. All go to standard error; standard output is for results."""

import contextlib
import logging
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TextIO, TypeVar

from vld_jax.support.errors import InputError, describe

T = TypeVar("T")

EXIT_DAMAGED = 1
EXIT_BAD_INPUT = 2
EXIT_INTERRUPTED = 130
EXIT_BROKEN_PIPE = 141
EXIT_TERMINATED = 143


def _tqdm() -> Any:
    from tqdm import tqdm  # A model and its training step need no bar.

    return tqdm


def _write(line: str, stream: TextIO) -> None:
    if "tqdm" in sys.modules:  # There may be a bar to draw again.
        _tqdm().write(line, file=stream)
    else:
        stream.write(f"{line}\n")


def progress(items: Iterable[T], description: str, total: int | None = None) -> Iterable[T]:
    """`items`, with a progress bar if standard error is a terminal."""
    return _tqdm()(items, description, total, leave=False, disable=None)


@contextlib.contextmanager
def byte_progress(description: str, total: int | None = None) -> Iterator[Callable[[int], object]]:
    with _tqdm()(None, description, total, False, unit="B", unit_scale=True, disable=None) as bar:
        yield bar.update


def result(line: str) -> None:
    """Prints without disturbing a progress bar."""
    _write(line, sys.stdout)


def printable(name: str) -> str:
    """A file's name cannot start a new line, or command the terminal."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in name)


def notice(message: str) -> None:
    """If nobody reads them any more, as when an ssh connection drops, the work goes on."""
    try:
        _write(message, sys.stderr)
    except OSError:
        _discard(sys.stderr)


def _discard(stream: TextIO) -> None:
    """Python flushes the stream again as it exits, and would fail again."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def report_error(error: Exception) -> None:
    notice(f"error: {printable(describe(error))}")


class Terminated(KeyboardInterrupt):
    """SIGTERM has come."""


@contextlib.contextmanager
def interrupted_by_sigterm() -> Iterator[None]:
    """SIGTERM then unwinds the command as Ctrl-C does, so that it can tidy up and report."""

    def interrupt(*_: object) -> None:
        raise Terminated

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _is_error(record: logging.LogRecord) -> bool:
    return record.levelno >= logging.ERROR


def exit_status(command: Callable[[], int | None]) -> int:
    """Runs a command. A user's mistake becomes one line and status 2, with no traceback."""
    logging.getLogger("absl").addFilter(_is_error)  # TFDS and Orbax warn about ordinary things.
    # The hub's logger prints for itself, so the root logger would show each warning again.
    logging.getLogger("huggingface_hub").propagate = False
    try:
        status = command() or 0
        sys.stdout.flush()
        return status
    except BrokenPipeError:
        _discard(sys.stdout)
        return EXIT_BROKEN_PIPE
    except (InputError, OSError) as error:
        report_error(error)
        try:
            sys.stdout.flush()
        except OSError:  # Its disk is the one that is full.
            _discard(sys.stdout)
        return EXIT_BAD_INPUT
    except KeyboardInterrupt as stop:
        notice("interrupted")
        first: BaseException = stop
        while isinstance(first.__cause__, KeyboardInterrupt):
            first = first.__cause__
        return EXIT_TERMINATED if isinstance(first, Terminated) else EXIT_INTERRUPTED
