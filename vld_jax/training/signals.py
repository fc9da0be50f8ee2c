"""Lets a job save before it stops."""

import contextlib
import signal
import threading
from collections.abc import Iterator


@contextlib.contextmanager
def stop_requests() -> Iterator[threading.Event]:
    """The first SIGTERM, hang-up or Ctrl-C sets the event. A second Ctrl-C stops at once."""
    requested = threading.Event()
    in_main = threading.current_thread() is threading.main_thread()
    numbers = [signal.SIGTERM, signal.SIGINT]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # Under nohup, the job goes on.
        numbers.append(signal.SIGHUP)
    before = {number: signal.getsignal(number) for number in numbers if in_main}

    def handle(number: int, frame: object) -> None:
        if requested.is_set() and number == signal.SIGINT:
            raise KeyboardInterrupt
        requested.set()

    for number in before:
        signal.signal(number, handle)
    try:
        yield requested
    finally:
        for number, handler in before.items():
            signal.signal(number, handler or signal.SIG_DFL)
