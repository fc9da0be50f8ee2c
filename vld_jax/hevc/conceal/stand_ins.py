"""Stands in for lost reference pictures with copies of earlier ones, in the stream itself."""

import contextlib
import dataclasses
from collections.abc import Sequence

from vld_jax.bitstream.bits import Unsupported
from vld_jax.hevc.conceal.blank_slices import blank_slices
from vld_jax.hevc.nal import SKIPPED_LEADING_TYPES, nal_type
from vld_jax.hevc.order import OrderTracker, Position
from vld_jax.hevc.parameter_sets import ParameterSets

_TRAILING_HEADER = b"\x02\x01"


class Concealer:
    """Follows every access unit that goes out, to know which pictures a decoder holds."""

    def __init__(self) -> None:
        self._order = OrderTracker()
        self.held: set[int] = set()  # Picture order counts
        self._last: Position | None = None

    @property
    def sets(self) -> ParameterSets:
        return self._order.sets

    def follow(self, unit: Sequence[bytes], stand_ins: bool) -> list[tuple[int, list[bytes]]]:
        """Pictures to send first, for references that never came, with their distance in order."""
        before, position = self._last, self._order.advance(unit)
        if not position:
            return []
        held = self.held if before and before.sequence == position.sequence else set()
        needed = {position.count + step for step, _ in position.header.short_term}
        self.held, self._last = needed | {position.count}, position
        kind = position.header.nal_type
        if not (stand_ins and held) or kind >= 16 or kind in SKIPPED_LEADING_TYPES:
            return []
        pictures = []
        for count in sorted(needed - held):
            source = min(held, key=lambda other: abs(other - count))
            model = dataclasses.replace(
                position.header,
                order_lsb=count % 2**position.header.sps.order_bits,
                short_term=tuple((n - count, n == source) for n in held & needed | {source}),
                temporal_motion=False,
                nal_type=nal_type(_TRAILING_HEADER),
            )
            with contextlib.suppress(Unsupported):
                slices = blank_slices(_TRAILING_HEADER, model)
                pictures.append((count - position.count, list(slices.values())))
            held = held & needed | {source, count}
        return pictures
