"""The types of NAL unit (H.265 7.4.2), and how they group into pictures."""

from collections.abc import Iterable, Iterator

from vld_jax.media.bitstream.nal import group_by_picture

SKIPPED_LEADING_TYPES = (8, 9)  # RASL: these refer to pictures before their random access point.
IDR_TYPES = (19, 20)
CRA = 21
VPS, SPS, PPS, DELIMITER, END_OF_SEQUENCE, END_OF_STREAM = range(32, 38)
PREFIX_SEI, SUFFIX_SEI = 39, 40

_ACCESS_UNIT_OPENERS = {VPS, SPS, PPS, DELIMITER, PREFIX_SEI, *range(41, 45), *range(48, 56)}


def nal_type(nal: bytes) -> int:
    return nal[0] >> 1 & 63


def temporal_id(nal: bytes) -> int:
    return (nal[1] & 7) - 1


def in_base_layer(nal: bytes) -> bool:
    return len(nal) > 2 and int.from_bytes(nal[:2]) & 0x1F8 == 0


def is_slice(nal: bytes) -> bool:
    """Whether this is a slice segment of the base layer, the only layer that we decode."""
    return in_base_layer(nal) and (nal_type(nal) <= 9 or is_random_access(nal))


def is_picture_data(nal: bytes) -> bool:
    return nal_type(nal) < VPS


def is_idr(nal: bytes) -> bool:
    return is_slice(nal) and nal_type(nal) in IDR_TYPES


def is_reference(nal: bytes) -> bool:
    return nal_type(nal) >= 16 or nal_type(nal) % 2 == 1


def is_skipped_leading(nal: bytes) -> bool:
    return nal_type(nal) in SKIPPED_LEADING_TYPES


def is_random_access(nal: bytes) -> bool:
    return 16 <= nal_type(nal) <= CRA


def is_parameter_set(nal: bytes) -> bool:
    return in_base_layer(nal) and nal_type(nal) in (VPS, SPS, PPS)


def is_sequence_set(nal: bytes) -> bool:
    return in_base_layer(nal) and nal_type(nal) == SPS


def opens_stream(nal: bytes) -> bool:
    return nal_type(nal) in (VPS, SPS, DELIMITER, PREFIX_SEI) and nal[1:2] == b"\1"


def precedes_picture(nal: bytes) -> bool:
    return nal_type(nal) in (VPS, SPS, PPS, DELIMITER, PREFIX_SEI)


def starts_picture(nal: bytes) -> bool:
    return is_slice(nal) and nal[2] >= 0x80


def access_units(nals: Iterable[bytes]) -> Iterator[list[bytes]]:
    return group_by_picture(
        nals, is_slice, starts_picture, lambda nal: nal_type(nal) in _ACCESS_UNIT_OPENERS
    )
