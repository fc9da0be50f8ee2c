"""Changing a slice's header, and keeping its data."""

import re

from vld_jax.media.bitstream.bits import BitWriter, Malformed, Unsupported
from vld_jax.media.bitstream.nal import escape, unescape
from vld_jax.media.hevc import nal as nals
from vld_jax.media.hevc.conceal.blank_slices import write_references
from vld_jax.media.hevc.parameter_sets import ParameterSets
from vld_jax.media.hevc.slice_header import SliceHeader, parse_picture_fields

TRAILING_HEADER = b"\x02\x01"
_LEADING_TYPES = range(6, 10)
_FIRST_FLAG = 16  # Whether the slice is its picture's first. A key picture has one more after it.
_CLEAN_CUT = re.compile(b"(?s).{32}.*?[^\0-\3]|.*")  # No escape reaches across its end.


def renumbered(nal: bytes, sets: ParameterSets, shift: int, may_lead: bool = False) -> bytes:
    """Later in display. A leading picture becomes a trailing one, unless it may lead."""
    if not nals.is_slice(nal):
        return nal
    if nals.nal_type(nal) in _LEADING_TYPES and not may_lead:
        nal = bytes([nal[0] & 0x83]) + nal[1:]
    try:
        header = parse_picture_fields(nal, sets)
    except (Malformed, Unsupported):  # A dependent segment has no number.
        return nal
    cut = _CLEAN_CUT.match(nal)
    assert cut
    head, bits = unescape(cut[0]), header.sps.order_bits
    change = header.order_lsb ^ (header.order_lsb + shift) % 2**bits if header.reference_bits else 0
    changed = int.from_bytes(head) ^ change << 8 * len(head) - header.reference_bits.start - bits
    return escape(changed.to_bytes(len(head))) + nal[cut.end() :]


def as_trailing(nal: bytes, header: SliceHeader, model: SliceHeader) -> bytes:
    """A key picture's slice, as one of a plain picture with the order and references of `model`."""
    data, writer, position = unescape(nal), BitWriter(), _FIRST_FLAG + 2
    writer.copy(data, _FIRST_FLAG, _FIRST_FLAG + 1)
    if not header.dependent:
        writer.copy(data, position, header.reference_bits.start)
        write_references(writer, model)
        position = header.reference_bits.stop
    writer.copy(data, position, header.end_position)
    writer.align()
    return TRAILING_HEADER + escape(writer.to_bytes() + data[header.data_offset :])
