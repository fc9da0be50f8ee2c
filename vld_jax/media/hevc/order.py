"""Picture order counts (H.265 8.3.1), and which earlier pictures a picture keeps."""

import copy
import dataclasses
from collections.abc import Sequence

from vld_jax.media.bitstream.bits import Malformed, Unsupported
from vld_jax.media.hevc import nal as nals
from vld_jax.media.hevc.parameter_sets import ParameterSets
from vld_jax.media.hevc.slice_header import SliceHeader, parse_picture_fields
from vld_jax.media.hevc.sps import Sps

_ANCHOR_TYPES = {1, 3, 5, *range(16, 22)}  # Not leading, and not sub-layer non-reference


@dataclasses.dataclass(frozen=True)
class Position:
    sequence: int
    count: int
    header: SliceHeader

    @property
    def order(self) -> tuple[int, int]:
        return self.sequence, self.count

    @property
    def identity(self) -> object:
        return self.header.nal_type, self.header.order_lsb

    @property
    def sps(self) -> Sps:
        return self.header.sps

    @property
    def is_first_field(self) -> bool:
        """Decoders give HEVC's fields out one at a time."""
        return False

    is_second_field = is_first_field

    def keeps(self, other: "Position") -> bool:
        """Whether `other` is still a reference picture once this one has been decoded."""
        low_bits = other.count % 2**self.sps.order_bits
        return other.sequence == self.sequence and (
            other.count == self.count
            or any(self.count + step == other.count for step, _ in self.header.short_term)
            or any(bits == low_bits for bits, _ in self.header.long_term)
        )


class OrderTracker:
    """Follows a stream's access units in decoding order. `sets` are those now in force."""

    def __init__(self) -> None:
        self.sets = ParameterSets()
        self._sequence = 0
        self._anchor: int | None = None

    def peek(self, unit: Sequence[bytes]) -> Position | None:
        twin = copy.copy(self)
        twin.sets = self.sets.copy()
        return twin.advance(unit)

    def advance(self, unit: Sequence[bytes]) -> Position | None:
        """None if the unit has no readable slice header."""
        self.sets.update(unit)
        position = None
        if first := next(filter(nals.is_slice, unit), None):
            try:
                position = self._locate(first, parse_picture_fields(first, self.sets))
            except (Malformed, Unsupported):
                position = None
        if any(nals.nal_type(nal) in (nals.END_OF_SEQUENCE, nals.END_OF_STREAM) for nal in unit):
            self._anchor = None
        return position

    def _locate(self, nal: bytes, header: SliceHeader) -> Position:
        if self._anchor is None or (nals.is_random_access(nal) and header.nal_type != nals.CRA):
            self._sequence += 1
            self._anchor = header.order_lsb
        period = 2**header.sps.order_bits
        step = (header.order_lsb - self._anchor) % period
        count = self._anchor + (step - period if step > period // 2 else step)
        if header.nal_type in _ANCHOR_TYPES and nals.temporal_id(nal) == 0:
            self._anchor = count
        return Position(self._sequence, count, header)
