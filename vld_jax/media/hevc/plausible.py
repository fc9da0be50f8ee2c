"""What can be said about NAL units that the slice check does not read."""

from collections.abc import Container, Sequence

from vld_jax.media.bitstream.bits import Malformed, Unsupported
from vld_jax.media.bitstream.nal import is_escaped, messages_fill, unescape
from vld_jax.media.hevc import nal as nals
from vld_jax.media.hevc.pps import parse_pps
from vld_jax.media.hevc.sps import parse_sps
from vld_jax.media.video.picture import check_size
from vld_jax.support.errors import InputError

_FILLER = 38
_PROFILE_BYTES = {nals.VPS: slice(6, 18), nals.SPS: slice(3, 15)}


def is_well_formed(nal: bytes) -> bool:
    """For a NAL unit that is not a slice."""
    kind = nals.nal_type(nal)
    if nal[0] & 0x81 or not 1 <= nal[1] <= 7 or not is_escaped(nal):
        return False
    if kind in (nals.END_OF_SEQUENCE, nals.END_OF_STREAM):
        return len(nal) == 2
    if kind == nals.DELIMITER:
        return len(nal) == 3 and nal[2] in (0x10, 0x30, 0x50)
    if kind == _FILLER:
        return nal[2:].lstrip(b"\xff") == b"\x80"
    if kind in (nals.PREFIX_SEI, nals.SUFFIX_SEI):
        return messages_fill(unescape(nal)[2:])
    if kind == nals.VPS:
        return nal[1] == 1 and nal[4:6] == b"\xff\xff"
    try:
        if kind == nals.SPS:
            sps = parse_sps(nal)
            check_size(sps.width, sps.height, "")
            return nal[1] == 1
        return kind == nals.PPS and parse_pps(nal) is not None
    except (Malformed, Unsupported, InputError):
        return False


def novelty(unit: Sequence[bytes], familiar: Container[bytes]) -> int:
    """The number of things in it that the flow's past does not lead one to expect.

    `familiar` holds the NAL unit headers and the whole parameter sets that are known to be right.
    """
    sets = list(filter(nals.is_parameter_set, unit))
    profiles = {
        unescape(nal)[_PROFILE_BYTES[kind]]
        for nal in sets
        if (kind := nals.nal_type(nal)) in _PROFILE_BYTES
    }
    headers = [nal[:2] for nal in unit if nals.is_picture_data(nal)]
    return sum(each not in familiar for each in sets + headers) + len(profiles)


def affects_picture(nal: bytes) -> bool:
    """A suffix SEI may hold the picture's hash."""
    return nals.is_slice(nal) or nals.nal_type(nal) in (nals.SPS, nals.PPS, nals.SUFFIX_SEI)
