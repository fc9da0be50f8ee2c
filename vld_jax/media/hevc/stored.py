"""What only stored HEVC needs: its configuration record, and checks beyond the slice."""

from collections.abc import Iterable, Sequence

from vld_jax.media.bitstream.bits import BitReader, Malformed, Unsupported
from vld_jax.media.bitstream.nal import is_escaped
from vld_jax.media.bitstream.renumbering import free_numbers, renumbered
from vld_jax.media.bitstream.sets import require_readable
from vld_jax.media.hevc import nal as nals
from vld_jax.media.hevc.order import OrderTracker
from vld_jax.media.hevc.parameter_sets import ParameterSets, set_identifier
from vld_jax.media.hevc.pps import parse_pps
from vld_jax.media.hevc.skipped_syntax import video_set_oddities
from vld_jax.media.hevc.sps import parse_sps

_DOLBY_VISION_METADATA, _DOLBY_VISION_LAYER = 62, 63
_SEQUENCE_SET_NUMBER_AT = 120  # The bit, in a set with one temporal layer
_REMEMBERED = 32  # Pictures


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


def admit_picture(record: bytes, unit: Sequence[bytes]) -> tuple[bytes, list[bytes]]:
    """The picture's sets join the record under free numbers. It keeps its own video set."""
    own, new = ParameterSets(parse_configuration(record)[1]), {nals.nal_type(e): e for e in unit}
    sequence, picture = free_numbers(own.sequence, own.picture)
    added = {
        nals.SPS: renumbered(new[nals.SPS], _SEQUENCE_SET_NUMBER_AT, sequence),
        nals.PPS: renumbered(new[nals.PPS], 16, picture, sequence),
    }
    reader, arrays = BitReader(record, 8 * 22), []
    for _ in range(reader.bits(8)):
        kind = reader.bits(8)
        sets = [reader.octets(reader.bits(16)) for _ in range(reader.bits(16))]
        sets += filter(None, [added.pop(kind & 63, None)])
        arrays += [bytes([kind]), len(sets).to_bytes(2), *(len(e).to_bytes(2) + e for e in sets)]
    slices = [renumbered(each, 18, picture) for each in unit if nals.is_slice(each)]
    return record[:23] + b"".join(arrays), slices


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
        require_readable(set_identifier, nal)
    elif nals.DELIMITER <= kind <= nals.END_OF_STREAM and len(nal) > 8:
        raise Malformed("a NAL unit's type is wrong, or a start code is broken")


def may_be_key_picture(nal: bytes) -> bool:
    """It is the first slice, and names picture set 0."""
    is_first = len(nal) > 4 and nal[1] == 1 and nal[2] & 0xA0 == 0xA0
    return (
        is_first and nals.is_slice(nal) and nals.is_random_access(nal) and is_escaped(nal + b"\1")
    )


def set_oddities(nal: bytes) -> int | None:
    try:
        if nal[0] & 0x80 or nal[1] & 7 == 0 or not nals.is_parameter_set(nal):
            return None
        if nals.nal_type(nal) == nals.VPS:
            return video_set_oddities(nal)
        return (parse_sps(nal) if nals.nal_type(nal) == nals.SPS else parse_pps(nal)).oddities
    except Malformed:
        return None


class GapFinder:
    """Takes each picture in turn. After an empty one, it waits for a random access point."""

    def __init__(self, sets: Iterable[bytes]) -> None:
        self._order = OrderTracker()
        self._order.sets.update(sets)
        self._entry: int | None = None  # The order count of the last random access point
        self._decoded: dict[int, None] = {}  # The latest pictures, oldest first
        self._held: set[int] = set()  # What the last picture kept, and that picture (H.265 8.3.2)
        self._reported: set[int] = set()
        self.order: tuple[int, int] | None = None

    def __call__(self, unit: Sequence[bytes]) -> bool:
        position = self._order.advance(unit)
        self.order = position.order if position else None
        if not position:
            self._entry = self._entry if unit else None
            return False
        kind, count = position.header.nal_type, position.count
        references = {count + step: used for step, used in position.header.short_term}
        if kind >= 16:
            self._entry, self._decoded, self._held, self._reported = count, {}, set(), set()
        absent = {each for each, used in references.items() if used} - self._held - self._reported
        is_repeat = count in self._decoded
        self._decoded = dict.fromkeys([*list(self._decoded)[-_REMEMBERED:], count])
        self._held = self._held & references.keys() | {count}
        self._reported = self._reported & references.keys() | absent
        # Some encoders list pictures from before the entry, and never use them.
        if self._entry is None or kind >= 6:
            return False
        return is_repeat or count < self._entry or any(each >= self._entry for each in absent)
