"""Copies for the pictures that are lost and that no other refers to, so that none is missing."""

import bisect
from collections.abc import Iterator

from vld_jax.bitstream.codec import Codec, Nals, Position
from vld_jax.receiver.capture.rtp import wrapped

_MEMORY = 32  # Pictures, after which a lost packet explains no gap any more


class Gaps:
    """Follows the order of display. `allowance` is how many pictures may be missing."""

    def __init__(self, codec: Codec, period: float) -> None:
        self._order, self._concealer, self._period = (
            codec.order_tracker(),
            codec.concealer(),
            period,
        )
        self._sequence = 0
        self._waiting: list[int] = []  # Order counts, as in a decoder
        self._shown: int | None = None
        self._highest = 0
        self._latest: tuple[int, int] | None = None  # The latest timestamp, and the count by then
        self._allowance = self._age = 0
        self.step = 0  # Order counts from one picture to the next, once known

    def allow(self, count: int) -> None:
        if count:
            self._allowance, self._age = self._allowance + count, 0

    def before(self, unit: Nals) -> Iterator[list[bytes]]:
        """The copies that can wait no longer. Each must be followed before the next is taken."""
        if self._allowance and (position := self._order.peek(unit)):
            sequence, count = position.order
            if sequence != self._sequence:
                yield from self.up_to()
            elif len(counts := sorted([*self._waiting, count])) > position.sps.reorder_depth:
                yield from self.up_to(counts[-1 - position.sps.reorder_depth])

    def up_to(self, due: int | None = None) -> Iterator[list[bytes]]:
        if self._shown is not None and self.step:
            for count in range(
                self._shown + self.step, self._highest if due is None else due, self.step
            ):
                if self._allowance and count not in self._waiting and count > self._shown:
                    self._allowance -= 1
                    yield from filter(None, [self._concealer.copy_at(count)])

    def at_end(self, timestamp: int, most: int) -> Iterator[list[bytes]]:
        """Before a key picture, only its time tells whether the last pictures are missing."""
        if self._latest:
            steps = round(wrapped(timestamp - self._latest[0], 32) / self._period) - 1
            missing = steps - (self._highest - self._latest[1]) // (self.step or 1)
            yield from self.up_to()
            for _ in range(missing if missing <= most else 0):
                yield from filter(
                    None, [self._concealer.copy_at(self._highest + (self.step or 1), True)]
                )

    def follow(self, unit: Nals, timestamp: int | None) -> Position | None:
        self._concealer.follow(unit, 0)
        position = self._order.advance(unit)
        if not position or position.is_second_field:
            return position
        sequence, count = position.order
        if sequence != self._sequence:
            self._sequence, self._waiting, self._shown = sequence, [], None
            self._highest, self._latest = count, None
        near = [*self._waiting, self._highest, count if self._shown is None else self._shown]
        self.step = min(filter(None, [self.step, *(abs(count - each) for each in near)]), default=0)
        bisect.insort(self._waiting, count)
        while len(self._waiting) > position.sps.reorder_depth:
            self._shown = self._waiting.pop(0)
        self._highest = max(self._highest, count)
        if timestamp is not None and not (
            self._latest and -64 * self._period < wrapped(timestamp - self._latest[0], 32) <= 0
        ):
            self._latest = timestamp, self._highest
        self._age += 1
        self._allowance *= self._age < _MEMORY
        return position
