"""The types of NAL unit (H.264 7.4.1), and how they group into pictures."""

from collections.abc import Iterable, Iterator

from vld_jax.media.bitstream.nal import group_by_picture

SLICE, IDR, SEI, SPS, PPS, DELIMITER, END_OF_SEQUENCE, END_OF_STREAM, FILLER = 1, *range(5, 13)
PARTITIONS = (2, 3, 4)
PREFIX, SUBSET_SPS = 14, 15
FURTHER_LAYERS = (19, 20, 21)
PROFILES = (44, 66, 77, 83, 86, 88, 100, 110, 118, 122, 128, 134, 135, 138, 139, 144, 244)

_ACCESS_UNIT_OPENERS = {SEI, SPS, PPS, DELIMITER, *range(13, 19)}
_FIRST_OF_INTRA_PICTURE = 0x88  # Macroblock 0, and the slice type that says that all are I


def nal_type(nal: bytes) -> int:
    return nal[0] & 31


def is_slice(nal: bytes) -> bool:
    return len(nal) > 1 and nal[0] & 31 in (SLICE, IDR)


def is_picture_data(nal: bytes) -> bool:
    return SLICE <= nal_type(nal) <= IDR or nal_type(nal) in FURTHER_LAYERS


def is_idr(nal: bytes) -> bool:
    return is_slice(nal) and nal_type(nal) == IDR


def is_random_access(nal: bytes) -> bool:
    """Broadcasts seldom have an IDR picture, and are entered at any intra one."""
    return nal_type(nal) == IDR or (is_slice(nal) and nal[1] == _FIRST_OF_INTRA_PICTURE)


def is_reference(nal: bytes) -> bool:
    return bool(nal[0] & 0x60)


def is_skipped_leading(nal: bytes) -> bool:
    """H.264 does not mark them."""
    return False


def is_independent(nal: bytes, sets: object) -> bool:
    """Every slice can be read on its own."""
    return True


def is_parameter_set(nal: bytes) -> bool:
    return len(nal) > 1 and nal[0] & 31 in (SPS, PPS)


def is_sequence_set(nal: bytes) -> bool:
    return len(nal) > 4 and nal_type(nal) == SPS


def opens_stream(nal: bytes) -> bool:
    if len(nal) < 2 or nal[0] & 0x80:
        return False
    is_delimiter = nal_type(nal) == DELIMITER and len(nal) == 2 and nal[1] & 31 == 16
    return is_delimiter or nal[0] == SEI or (nal_type(nal) == SPS and nal[1] in PROFILES)


def precedes_picture(nal: bytes) -> bool:
    return nal_type(nal) in (SEI, SPS, PPS, DELIMITER)


def starts_picture(nal: bytes) -> bool:
    return is_slice(nal) and nal[1] >= 0x80


def access_units(nals: Iterable[bytes]) -> Iterator[list[bytes]]:
    """Each field of a frame that is coded as two is a picture of its own."""
    return group_by_picture(
        nals, is_slice, starts_picture, lambda nal: nal[0] & 31 in _ACCESS_UNIT_OPENERS
    )
