"""Lets a job save before it stops."""

import contextlib
import os
import signal
import threading
from collections.abc import Callable, Iterator

from vld_jax.support.console import notice

Pause = Callable[[], None]  # Long work calls it now and then. It raises `StopRequested`.


class StopRequested(Exception):
    pass


@contextlib.contextmanager
def stop_requests() -> Iterator[threading.Event]:
    """The first SIGTERM, hang-up or Ctrl-C sets the event. A second Ctrl-C stops at once."""
    requested = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield requested
        return
    numbers = [signal.SIGTERM, signal.SIGINT]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # Under nohup, the job goes on.
        numbers.append(signal.SIGHUP)

    def handle(number: int, frame: object) -> None:
        if requested.is_set() and number == signal.SIGINT:
            raise KeyboardInterrupt
        requested.set()

    before = {number: signal.signal(number, handle) for number in numbers}
    try:
        with _answering(numbers):
            yield requested
    finally:
        for number, handler in before.items():
            signal.signal(number, handler or signal.SIG_DFL)


@contextlib.contextmanager
def _answering(numbers: list[signal.Signals]) -> Iterator[None]:
    """A handler runs only once XLA has compiled or computed, so another thread gives the answer."""
    reading, writing = os.pipe()
    os.set_blocking(writing, False)

    def answer() -> None:
        while arrived := os.read(reading, 1):
            if arrived[0] in numbers:
                notice("stopping: the run is saved as soon as its current step ends")

    (thread := threading.Thread(target=answer, daemon=True)).start()
    before = signal.set_wakeup_fd(writing)
    try:
        yield
    finally:
        signal.set_wakeup_fd(before)
        os.close(writing)
        thread.join()
        os.close(reading)
