"""The output's clock, which follows RTP's but for its jumps."""

import dataclasses

from vld_jax.media.clock import CLOCK_RATE, wrapped

Order = tuple[int, int]  # A picture's sequence, and its order count there

_LONGEST_PAUSE = 600 * CLOCK_RATE
_LONGEST_UNPROVEN_PAUSE = 10 * CLOCK_RATE
_JITTER = CLOCK_RATE // 4
_REORDERING = 64  # Pictures


@dataclasses.dataclass(frozen=True)
class _Mark:
    timestamp: int
    captured: float
    time: int


class Timeline:
    """A gap in the timestamps is a pause if the capture's own times show it too."""

    def __init__(self, period: float) -> None:
        self.period = period  # Ticks from one picture to the next
        self.first_timestamp = 0  # RTP's, at time 0
        self.jumps = 0
        self._lost = 0  # Packets since the last picture. Each may have been a whole one.
        self._first: _Mark | None = None
        self._last: _Mark | None = None
        self._latest: tuple[Order, int] | None = None  # The picture shown last so far, and its time
        self.step = 0  # Order counts from one picture to the next, once known

    def time(self, timestamp: int, captured: float, order: Order | None, lost: int = 0) -> int:
        """Without `order`, it is no picture that a decoder would show. `lost` counts packets."""
        last, self._lost = self._last, self._lost + lost
        time = last.time + wrapped(timestamp - last.timestamp, 32) if last else 0
        if order is None:
            return last.time if last and abs(time - last.time) > _LONGEST_UNPROVEN_PAUSE else time
        expected = self._expected(order)
        if not last:
            time, self.first_timestamp = expected, timestamp - expected
        elif self._has_jumped(time, expected, captured, order):
            time, self.jumps = expected, self.jumps + (timestamp != last.timestamp)
        self._last, self._lost = _Mark(timestamp, captured, time), 0
        self._first = self._first or self._last
        return self._note(order, time)

    def time_of_damaged(self, timestamp: int, captured: float, order: Order) -> int:
        """Its timestamp may be wrong, and counts only if there is none before it."""
        return self.time_of_stand_in(order) if self._last else self.time(timestamp, captured, order)

    def time_of_stand_in(self, order: Order) -> int:
        return self._note(order, self._expected(order))

    def _expected(self, order: Order) -> int:
        if not self._latest:
            return 0
        (sequence, count), time = self._latest
        steps = (order[1] - count) / self.step if self.step and order[0] == sequence else 1
        return round(time + self.period * (steps if 0 < abs(steps) <= _REORDERING else 1))

    def _note(self, order: Order, time: int) -> int:
        if not self._latest or order > self._latest[0] or time > self._latest[1] + _JITTER:
            self._latest = order, time
        return time

    def _has_jumped(self, time: int, expected: int, captured: float, order: Order) -> bool:
        assert self._first and self._last and self._latest
        latest_order, latest_time = self._latest
        if time == self._last.time or time < min(expected, latest_time) - _JITTER:
            return True
        if time <= latest_time:
            return order > latest_order
        if time <= max(expected, latest_time) + _JITTER + (2 + self._lost) * self.period:
            return False
        pause, waited = time - self._last.time, (captured - self._last.captured) * CLOCK_RATE
        if waited > pause / 2:
            return pause > _LONGEST_PAUSE
        # A file may be sent faster than it plays, and then the capture's times say nothing.
        in_all = (self._last.captured - self._first.captured) * CLOCK_RATE
        return in_all > (latest_time - self._first.time) / 2 or pause > _LONGEST_UNPROVEN_PAUSE
