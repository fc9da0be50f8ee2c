"""A capture that is still being made, read from a pipe in one pass."""

import collections
import contextlib
import math
import queue
import threading
import time
from collections.abc import Iterator

from vld_jax.media.captures.files import PIPE, CaptureReader, Frame
from vld_jax.recovery.receiver.capture.flow_finder import FlowFinder, FlowTable
from vld_jax.recovery.receiver.capture.flows import Flow

_MAX_QUEUED = 8192  # Frames
_POURED_LEAD = 4.0  # Seconds. A link's packets pile up only while we start.
_AT_ONCE, _SILENCE = 0.1, 0.3  # Seconds
_TABLE_EVERY = 0.02  # Seconds, by the capture's clock


class LiveCapture:
    """Its clock is the capture's. A file that is poured into the pipe is never behind."""

    def __init__(self, finder: FlowFinder) -> None:
        self._finder, self._reader = finder, CaptureReader(PIPE)
        self._queue: queue.Queue[tuple[float, Frame] | Exception | None] = queue.Queue(_MAX_QUEUED)
        self._backlog: collections.deque[Frame] = collections.deque(maxlen=_MAX_QUEUED)
        self._offset: float | None = None  # From the capture's clock to `time.monotonic`
        self._table_time = -math.inf
        self.has_ended = self.is_read_whole = False
        self._first: tuple[float, float] | None = None  # When it arrived, and when it was captured
        self._newest = time.monotonic(), 0.0
        self._taken = 0.0  # When the latest frame that went on was captured
        self.table = finder.table(PIPE, [])
        threading.Thread(target=self._fill_queue, daemon=True).start()

    def _fill_queue(self) -> None:
        try:
            for frame in self._reader:
                self._newest = time.monotonic(), frame.time
                self._first = self._first or self._newest
                self._queue.put((self._newest[0], frame))
            self.is_read_whole = True
            self._queue.put(None)
        except Exception as error:
            self._queue.put(error)

    def stop(self) -> None:
        """What has been read still goes out."""
        self.has_ended = True

    def can_wait(self) -> bool:
        """Whether no link is running on: the input is a file, or has fallen silent."""
        (arrived, captured), now = self._newest, time.monotonic()
        first_arrived, first_captured = self._first or self._newest
        lead = captured - first_captured - (arrived - first_arrived)
        is_poured = self.is_read_whole or lead > _POURED_LEAD or arrived - first_arrived < _AT_ONCE
        if can := is_poured or now - arrived > _SILENCE:
            self._offset = max(self._offset or -math.inf, now - self._taken)
        return can

    def lag(self) -> float:
        """Seconds since the latest frame that went on was captured, if more are waiting."""
        return 0 if self._queue.empty() else time.monotonic() - self.deadline(self._taken, 0)

    def deadline(self, captured: float, seconds: float) -> float:
        return captured + (self._offset or 0) + seconds

    def read_ahead(self, patience: float) -> FlowTable:
        """While no flow is chosen yet."""
        self._backlog.extend(filter(None, [self._take(patience)]))
        return self.table

    def frames(self, patience: float) -> Iterator[Frame | float]:
        """A number is the time, when nothing came for a while."""
        while self._backlog or not self.has_ended:
            if frame := self._backlog.popleft() if self._backlog else self._take(patience):
                yield frame
            elif not self.has_ended:
                yield time.monotonic() - (self._offset or 0)

    def backlog(self) -> list[Frame]:
        return list(self._backlog)

    def give_back(self, frames: list[Frame]) -> None:
        self._backlog.extendleft(reversed(frames))

    def _take(self, patience: float) -> Frame | None:
        has_caught_up, frame = self._queue.empty(), None
        with contextlib.suppress(queue.Empty):
            item = self._queue.get(timeout=patience)
            if isinstance(item, Exception):
                raise item
            if item is None:
                self.has_ended = True
                self._finder.finish()
            else:
                arrived, frame = item
                self._set_clock(arrived - frame.time, time.monotonic() - frame.time, has_caught_up)
                self._finder.observe(frame)
                self._taken = frame.time
        if not frame or abs(frame.time - self._table_time) >= _TABLE_EVERY:
            self.table = self._finder.table(PIPE, self._reader.faults)
            self._table_time = frame.time if frame else self._table_time
        return frame

    def _set_clock(self, at_arrival: float, now: float, has_caught_up: bool) -> None:
        if self._offset is None:
            self._offset = now
        elif has_caught_up or at_arrival > self._offset:
            self._offset = at_arrival

    def successor(self, flow: Flow) -> Flow | None:
        return next(iter(self.table.restarts_of(flow)), None)
