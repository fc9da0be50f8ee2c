"""Picture order counts (H.264 8.2.1), and which earlier pictures a picture keeps."""

import contextlib
import copy
import dataclasses
from collections.abc import Sequence

from vld_jax.media.bitstream.bits import Malformed, Unsupported
from vld_jax.media.h264.nal import is_slice
from vld_jax.media.h264.parameter_sets import ParameterSets
from vld_jax.media.h264.references import References
from vld_jax.media.h264.slice_header import FORGET_ALL, SliceHeader, parse_slice_header
from vld_jax.media.h264.sps import Sps


@dataclasses.dataclass(frozen=True)
class Position:
    sequence: int
    count: int
    header: SliceHeader
    frame: int  # Counts the frames in decoding order. Two fields share one.
    kept: frozenset[int]  # The frames that are references after it
    missed: int  # How many reference frames should have come just before it
    is_second_field: bool

    @property
    def order(self) -> tuple[int, int]:
        return self.sequence, self.count

    @property
    def identity(self) -> object:
        return self.header.picture

    @property
    def sps(self) -> Sps:
        return self.header.sps

    @property
    def is_first_field(self) -> bool:
        return self.header.is_field and not self.is_second_field

    def keeps(self, other: "Position") -> bool:
        """Fields are forgotten one at a time, which we do not follow."""
        return other.frame == self.frame or other.frame in self.kept or other.header.is_field


class OrderTracker:
    """Follows a stream's access units in decoding order. `sets` are those now in force."""

    def __init__(self) -> None:
        self.sets = ParameterSets()
        self.references = References()
        self.last: Position | None = None
        self._anchor = 0  # The last reference picture's count, for order type 0
        self._number = 0  # The last frame_num, unwrapped

    def peek(self, unit: Sequence[bytes]) -> Position | None:
        twin = copy.copy(self)
        twin.sets, twin.references = self.sets.copy(), copy.deepcopy(self.references)
        return twin.advance(unit)

    def advance(self, unit: Sequence[bytes]) -> Position | None:
        """None if the unit has no readable slice header."""
        self.sets.update(unit)
        for nal in filter(is_slice, unit):
            with contextlib.suppress(Malformed, Unsupported):
                self.last = self._locate(parse_slice_header(nal, self.sets))
                return self.last
        return None

    def _locate(self, header: SliceHeader) -> Position:
        picture, last = header.picture, self.last
        sequence, frame = (last.sequence, last.frame) if last else (0, 0)
        is_second = bool(last and not last.is_second_field and _are_pair(last.header, header))
        if picture.idr_number is not None or not last:
            sequence, self._anchor, self._number = sequence + 1, picture.order_lsb, 0
        self._number += (picture.number - self._number) % 2**header.sps.number_bits
        count, frame = self._count(header), frame + (not is_second)
        if picture.is_reference:
            self._anchor = count
        if header.sps.order_type == 0:  # A frame comes when its earlier field does.
            count += min(0, *picture.order_deltas[:1], 0)
        if any(operation[0] == FORGET_ALL for operation in header.operations or ()):
            sequence, count, self._anchor, self._number = sequence + 1, 0, 0, 0
        missed = 0 if is_second else self.references.mark(header, frame)
        return Position(sequence, count, header, frame, self.references.frames, missed, is_second)

    def _count(self, header: SliceHeader) -> int:
        sps, picture = header.sps, header.picture
        if sps.order_type == 0:
            period = 2**sps.order_bits
            step = (picture.order_lsb - self._anchor) % period
            return self._anchor + (step - period if step > period // 2 else step)
        if sps.order_type == 2 or not sps.order_cycle:
            return 2 * self._number - (not picture.is_reference)
        cycles, rest = divmod(
            max(self._number - (not picture.is_reference), 0), len(sps.order_cycle)
        )
        count = cycles * sum(sps.order_cycle) + sum(sps.order_cycle[:rest])
        count += sps.non_reference_offset * (not picture.is_reference)
        return count + sum(picture.order_deltas[:1]) + sps.bottom_offset * (picture.field == 1)


def _are_pair(first: SliceHeader, second: SliceHeader) -> bool:
    fields = {first.picture.field, second.picture.field}
    return fields == {0, 1} and first.picture.number == second.picture.number
