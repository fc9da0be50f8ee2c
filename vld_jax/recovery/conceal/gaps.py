"""Copies for the pictures that are lost and that no other refers to, so that none is missing."""

import bisect
from collections.abc import Iterator

from vld_jax.media.bitstream.codec import Codec, Nals, Position
from vld_jax.media.clock import wrapped

_MEMORY = 32  # Pictures, after which a lost packet explains no gap any more


class Gaps:
    """Follows the order of display. `allowance` is how many pictures may be missing."""

    def __init__(self, codec: Codec, period: float) -> None:
        self._order, self._concealer, self.period = (
            codec.syntax.order_tracker(),
            codec.concealer(),
            period,
        )
        self._sequence = 0
        self._waiting: list[int] = []  # Order counts, as in a decoder
        self._shown: int | None = None
        self._highest = 0
        self._latest: tuple[int, int] | None = None  # The latest timestamp, and the count by then
        self._allowance = self._age = 0
        self._is_first = True
        self.step = 0  # Order counts from one picture to the next, once known

    def allow(self, count: int) -> None:
        if count:
            self._allowance, self._age = self._allowance + count, 0

    def before(self, unit: Nals, is_stand_in: bool) -> Iterator[list[bytes]]:
        """The copies that can wait no longer. Each must be followed before the next is taken."""
        if self._allowance and (position := self._order.peek(unit)):
            (sequence, count), depth = position.order, position.sps.reorder_depth
            if sequence != self._sequence:
                yield from self.up_to()
                return
            if count > self._highest and not is_stand_in:  # The B pictures before it are over.
                yield from self.up_to(self._highest, unit)
            if len(counts := sorted([*self._waiting, count])) > depth:
                yield from self.up_to(counts[-1 - depth], unit)

    def up_to(self, due: int | None = None, following: Nals = ()) -> Iterator[list[bytes]]:
        if self._shown is not None and self.step:
            end = self._highest if due is None else due
            own = (each.order[1] for each in [self._order.peek(following)] if each)
            taken = {*self._waiting, *own}
            for count in range(self._shown + self.step, end, self.step):
                if self._allowance and count not in taken and count > self._shown:
                    self._allowance -= 1
                    yield from filter(None, [self._concealer.copy_at(count, following)])

    def at_end(self, timestamp: int, most: int) -> Iterator[list[bytes]]:
        """Before a key picture, only its time tells whether the last pictures are missing."""
        if self._latest:
            steps = round(wrapped(timestamp - self._latest[0], 32) / self.period) - 1
            missing = steps - (self._highest - self._latest[1]) // (self.step or 1)
            yield from self.up_to()
            for _ in range(missing if missing <= most else 0):
                yield from filter(
                    None, [self._concealer.copy_at(self._highest + (self.step or 1), None)]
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
        if timestamp is not None and self._latest and count > self._latest[1]:
            # At first the B pictures are yet to come, but the time shows how many there are.
            pictures = round(wrapped(timestamp - self._latest[0], 32) / self.period)
            if self._is_first and pictures > 1 and (count - self._latest[1]) % pictures == 0:
                self.step = min(self.step, (count - self._latest[1]) // pictures)
            self._is_first = False
        bisect.insort(self._waiting, count)
        while len(self._waiting) > position.sps.reorder_depth:
            self._shown = self._waiting.pop(0)
        self._highest = max(self._highest, count)
        if timestamp is not None and not (
            self._latest and -64 * self.period < wrapped(timestamp - self._latest[0], 32) <= 0
        ):
            self._latest = timestamp, self._highest
        self._age += 1
        self._allowance *= self._age < _MEMORY
        return position
