"""What can be said about NAL units that the slice check does not read."""

from collections.abc import Container, Sequence

from vld_jax.media.bitstream.bits import Malformed
from vld_jax.media.bitstream.nal import is_escaped, messages_fill, unescape
from vld_jax.media.h264 import nal as nals
from vld_jax.media.h264.parameter_sets import ParameterSets, set_identifier
from vld_jax.support.errors import InputError


def is_well_formed(nal: bytes) -> bool:
    """For a NAL unit that is not a slice."""
    kind = nals.nal_type(nal)
    if nal[0] & 0x80 or not is_escaped(nal):
        return False
    if kind in (nals.END_OF_SEQUENCE, nals.END_OF_STREAM):
        return len(nal) == 1
    if kind == nals.DELIMITER:
        return len(nal) == 2 and nal[1] & 31 == 16
    if kind == nals.FILLER:
        return nal[1:].lstrip(b"\xff") == b"\x80"
    if kind == nals.SEI:
        return messages_fill(unescape(nal)[1:])
    if kind == nals.PREFIX:
        return 4 <= len(nal) <= 8
    try:
        ParameterSets([nal])
        return nals.is_parameter_set(nal) and nal[0] > 31 and set_identifier(nal) >= 0
    except (Malformed, InputError):
        return False


def novelty(unit: Sequence[bytes], familiar: Container[bytes]) -> int:
    """The number of things in it that the flow's past does not lead one to expect.

    `familiar` holds the NAL unit headers and the whole parameter sets that are known to be right.
    """
    sets = list(filter(nals.is_parameter_set, unit))
    headers = [nal[:1] for nal in unit if nals.is_picture_data(nal)]
    reserved = sum(
        nals.nal_type(nal) == nals.SPS and len(nal) > 2 and nal[2] % 4 > 0 for nal in sets
    )
    return sum(each not in familiar for each in sets + headers) + reserved


def affects_picture(nal: bytes) -> bool:
    return nals.is_slice(nal) or nals.is_parameter_set(nal)


def check_hash(unit: Sequence[bytes], frame: object) -> None:
    """H.264 streams carry no hash of their pictures."""
