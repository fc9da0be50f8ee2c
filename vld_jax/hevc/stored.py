"""What only stored HEVC needs: its configuration record, and checks beyond the slice."""

import collections
from collections.abc import Callable, Iterable, Sequence

from vld_jax.bitstream.bits import BitReader, Malformed, Unsupported
from vld_jax.hevc import nal as nals
from vld_jax.hevc.order import OrderTracker
from vld_jax.hevc.parameter_sets import ParameterSets, set_identifier

_DOLBY_VISION_LAYER = 63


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


def vet(nal: bytes, sets: ParameterSets) -> None:
    """Lenient, as cameras write odd SEI and use the unspecified types."""
    kind = nals.nal_type(nal)
    if len(nal) < 2 or nal[0] & 0x80 or not nal[1] & 7:
        raise Malformed("a NAL unit's header is wrong")
    if int.from_bytes(nal[:2]) & 0x1F8 or kind == _DOLBY_VISION_LAYER:
        if sets.layers == 1 and kind < nals.VPS:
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


def gap_finder(sets: Iterable[bytes]) -> Callable[[Sequence[bytes]], str | None]:
    """Takes each picture in turn. After an empty one, it waits for a random access point."""
    order = OrderTracker()
    order.sets.update(sets)
    seen: collections.deque[int] = collections.deque(maxlen=64)
    entry: int | None = None  # The order count of the last random access point

    def find_gap(unit: Sequence[bytes]) -> str | None:
        nonlocal entry
        if not (position := order.advance(unit)):
            entry = entry if unit else None
            return None
        kind, count = position.header.nal_type, position.count
        if kind >= 16:
            entry = count
            seen.clear()
        # Some encoders list pictures from before that point, and never use them.
        needed = {count + step for step, used in position.header.short_term if used}
        missing = {each for each in needed if entry is not None and each >= entry} - set(seen)
        seen.extend({count, *(count + step for step, _ in position.header.short_term)})
        if missing and kind < 6:
            return "a picture that this one needs is missing, or a picture's number is wrong"
        return None

    return find_gap
