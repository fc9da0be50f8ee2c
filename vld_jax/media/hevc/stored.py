"""What only stored HEVC needs: its configuration record, and checks beyond the slice."""

import collections
from collections.abc import Iterable, Sequence

from vld_jax.media.bitstream.bits import BitReader, Malformed, Unsupported
from vld_jax.media.hevc import nal as nals
from vld_jax.media.hevc.order import OrderTracker
from vld_jax.media.hevc.parameter_sets import ParameterSets, set_identifier

_DOLBY_VISION_METADATA, _DOLBY_VISION_LAYER = 62, 63


def parse_configuration(record: bytes) -> tuple[int, tuple[bytes, ...]]:
    """The size of a NAL unit's length, and the parameter sets (ISO/IEC 14496-15, 8.3.3.1)."""
    reader = BitReader(record, 8 * 21)
    length_size, found = (reader.bits(8) & 3) + 1, []
    for _ in range(reader.bits(8)):
        reader.bits(8)
        found += [reader.octets(reader.bits(16)) for _ in range(reader.bits(16))]
    sets = tuple(filter(nals.is_parameter_set, found))
    for nal in sets:
        set_identifier(nal)
    return length_size, sets


def vet(nal: bytes, sets: ParameterSets, has_own_picture: bool) -> None:
    """Lenient, as cameras write odd SEI and use the unspecified types."""
    kind = nals.nal_type(nal)
    if len(nal) < 2 or nal[0] & 0x80 or not nal[1] & 7:
        raise Malformed("a NAL unit's header is wrong")
    if int.from_bytes(nal[:2]) & 0x1F8 or kind == _DOLBY_VISION_LAYER:
        if sets.layers == 1 and kind < _DOLBY_VISION_METADATA and not has_own_picture:
            raise Malformed("a NAL unit's layer is wrong")
        if nals.is_picture_data(nal) or kind == _DOLBY_VISION_LAYER:
            raise Unsupported("it has a further layer, such as a second view; the first is intact")
    elif nals.is_picture_data(nal):
        raise Malformed("a NAL unit's type is wrong")
    elif kind in (nals.SPS, nals.PPS):
        try:
            set_identifier(nal)
        except Malformed as fault:
            raise Malformed(f"a parameter set is wrong: {fault}") from None
    elif nals.DELIMITER <= kind <= nals.END_OF_STREAM and len(nal) > 8:
        raise Malformed("a NAL unit's type is wrong, or a start code is broken")


class GapFinder:
    """Takes each picture in turn. After an empty one, it waits for a random access point."""

    def __init__(self, sets: Iterable[bytes]) -> None:
        self._order = OrderTracker()
        self._order.sets.update(sets)
        self._entry: int | None = None  # The order count of the last random access point
        self._decoded: collections.deque[int] = collections.deque(maxlen=32)
        self._kept: set[int] = set()

    def __call__(self, unit: Sequence[bytes]) -> bool:
        if not (position := self._order.advance(unit)):
            self._entry = self._entry if unit else None
            return False
        kind, count, references = (
            position.header.nal_type,
            position.count,
            position.header.short_term,
        )
        if kind >= 16:
            self._entry = count
            self._decoded.clear()
        absent = {count + step for step, used in references if used} - {*self._decoded, *self._kept}
        is_repeat = count in self._decoded
        self._decoded.append(count)
        self._kept = {count + step for step, _ in references}
        # Some encoders list pictures from before the entry, and never use them.
        if self._entry is None or kind >= 6:
            return False
        return is_repeat or count < self._entry or any(each >= self._entry for each in absent)
