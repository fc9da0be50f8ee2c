"""What only stored H.264 needs: its configuration record, and checks beyond the slice."""

from collections.abc import Iterable, Sequence

from vld_jax.media.bitstream.bits import BitReader, Malformed, Unsupported
from vld_jax.media.bitstream.nal import is_escaped
from vld_jax.media.bitstream.renumbering import free_numbers, renumbered
from vld_jax.media.bitstream.sets import require_readable
from vld_jax.media.h264 import nal as nals
from vld_jax.media.h264.order import OrderTracker
from vld_jax.media.h264.parameter_sets import ParameterSets, set_identifier
from vld_jax.media.h264.pps import parse_pps
from vld_jax.media.h264.sps import parse_sps

_DOLBY_VISION_LAYER = 30
_RECOVERY_POINT = 6  # The type of an SEI message


def parse_configuration(record: bytes) -> tuple[int, tuple[bytes, ...]]:
    """The size of a NAL unit's length, and the parameter sets (ISO/IEC 14496-15, 5.3.3.1)."""
    reader = BitReader(record, 32)
    length_size, found = (reader.bits(8) & 3) + 1, []
    for mask in (31, 255):
        found += [reader.octets(reader.bits(16)) for _ in range(reader.bits(8) & mask)]
    sets = tuple(filter(nals.is_parameter_set, found))
    for nal in sets:
        set_identifier(nal)
    return length_size, sets


def admit_picture(record: bytes, unit: Sequence[bytes]) -> tuple[bytes, list[bytes]]:
    """The picture's sets join the record under free numbers."""
    own, new = ParameterSets(parse_configuration(record)[1]), {nals.nal_type(e): e for e in unit}
    sequence, picture = free_numbers(own.sequence, own.picture)
    added = renumbered(new[nals.SPS], 32, sequence), renumbered(new[nals.PPS], 8, picture, sequence)
    reader, parts = BitReader(record, 40), [record[:5]]
    for mask, one in zip((31, 255), added, strict=True):
        count = reader.bits(8)
        sets = [*(reader.octets(reader.bits(16)) for _ in range(count & mask)), one]
        parts += [bytes([count + 1]), *(len(each).to_bytes(2) + each for each in sets)]
    slices = []
    for nal in filter(nals.is_slice, unit):
        header = BitReader(nal, 8)
        header.unsigned(), header.unsigned()  # Its first macroblock, and its type
        slices.append(renumbered(nal, header.position, picture))
    return b"".join(parts) + record[reader.position // 8 :], slices


def vet(nal: bytes, sets: ParameterSets, has_own_picture: bool) -> None:
    """Lenient, as cameras write odd SEI and use the unspecified types."""
    kind = nals.nal_type(nal)
    if nal[0] & 0x80:
        raise Malformed("a NAL unit's header is wrong")
    if kind in nals.PARTITIONS and sets.allows_partitions:
        raise Unsupported("the stream uses data partitioning")
    if kind in (*nals.FURTHER_LAYERS, _DOLBY_VISION_LAYER) and (has_own_picture or sets.layered):
        raise Unsupported("it has a further layer (SVC or MVC); the first is intact")
    if nals.is_picture_data(nal):
        raise Malformed("a NAL unit's type is wrong")
    if kind in (nals.SPS, nals.PPS):
        require_readable(set_identifier, nal)
    elif nals.DELIMITER <= kind <= nals.END_OF_STREAM and len(nal) > 8:
        raise Malformed("a NAL unit's type is wrong, or a start code is broken")


def may_be_key_picture(nal: bytes) -> bool:
    """Its first macroblock is 0, and its type is either number for intra."""
    is_intra = len(nal) > 4 and (nal[1] == 0x88 or (nal[1] >> 4 == 0xB and nals.is_idr(nal)))
    return is_intra and nals.is_slice(nal) and nal[0] > 31 and is_escaped(nal + b"\1")


def set_oddities(nal: bytes) -> int | None:
    try:
        if not 31 < nal[0] < 0x80 or not nals.is_parameter_set(nal):
            return None
        return (parse_sps(nal) if nals.nal_type(nal) == nals.SPS else parse_pps(nal)).oddities
    except Malformed:
        return None


class GapFinder:
    """Takes each picture in turn. After an empty one, it waits for a random access point."""

    def __init__(self, sets: Iterable[bytes]) -> None:
        self._order = OrderTracker()
        self._order.sets.update(sets)
        self._is_anchored = False
        self.order: tuple[int, int] | None = None

    def __call__(self, unit: Sequence[bytes]) -> bool:
        position = self._order.advance(unit)
        self.order = position.order if position and not position.header.is_field else None
        if not position:
            self._is_anchored &= bool(unit)
            return False
        # Editors cut and join recordings at any intra picture, or where an intra refresh begins.
        if any(nals.is_random_access(nal) or _has_recovery_point(nal) for nal in unit):
            self._is_anchored = True
            return False
        return self._is_anchored and position.missed > 0 and not position.sps.allows_gaps


def _has_recovery_point(nal: bytes) -> bool:
    """Longer messages than 254 bytes do not come before it."""
    at = 1 if nals.nal_type(nal) == nals.SEI else len(nal)
    while at + 1 < len(nal) and nal[at] != _RECOVERY_POINT and nal[at + 1] < 255:
        at += 2 + nal[at + 1]
    return nal[at : at + 1] == bytes([_RECOVERY_POINT])
