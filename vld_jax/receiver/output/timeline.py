"""The output's clock, which follows RTP's but for its jumps."""

from vld_jax.receiver.capture.rtp import CLOCK_RATE, wrapped

_LONGEST_PAUSE = 600 * CLOCK_RATE


class Timeline:
    def __init__(self, step: int) -> None:
        self.step = step  # Ticks from one picture to the next
        self.first_timestamp = 0  # RTP's, at time 0
        self._clock: tuple[int, int] | None = None  # The last RTP timestamp, and its time

    def time(self, timestamp: int) -> int:
        if not self._clock:
            self._clock, self.first_timestamp = (timestamp, 0), timestamp
        elapsed = wrapped(timestamp - self._clock[0], 32)
        time = self._clock[1] + (elapsed if abs(elapsed) <= _LONGEST_PAUSE else self.step)
        self._clock = timestamp, time
        return time
