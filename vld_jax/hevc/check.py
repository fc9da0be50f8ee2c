"""The slice check: intact slices cover their picture, and each ends exactly where its data does."""

import dataclasses
from collections.abc import Sequence

from vld_jax.bitstream.bits import Malformed, Unsupported
from vld_jax.bitstream.nal import MAX_NAL_BYTES, escaped_offset
from vld_jax.bitstream.reading import Verdict
from vld_jax.hevc.entropy.walker import Walker
from vld_jax.hevc.nal import is_slice
from vld_jax.hevc.parameter_sets import ParameterSets
from vld_jax.hevc.slice_header import SliceHeader, parse_slice_header

_UNCOVERED = "part of the picture is never written"


def check_picture(
    unit: Sequence[bytes],
    sets: ParameterSets,
    *,
    whole: bool = True,
    gather_evidence: bool = False,
) -> Verdict:
    """Checks the slices of an access unit. `sets` are the parameter sets in force before it.

    With `whole` off, the unit may be any run of consecutive slice segments. `gather_evidence` fills
    in `evidence` and `suspect_offset`. Threads may call this at the same time.
    """
    sets = sets.copy()
    walker = Walker(gather_evidence)
    header: SliceHeader | None = None
    verdict = Verdict(reason="there is no slice")
    for index, nal in enumerate(unit):
        if not is_slice(nal):
            sets.update([nal])
            continue
        reason, offset = None, len(nal)
        try:
            expected = walker.next_address if header or whole else None
            header = _read_header(nal, sets, header, expected)
        except Malformed as fault:
            return Verdict(str(fault), None, index, escaped_offset(nal, fault.offset))
        except Unsupported as obstacle:
            return Verdict(abstention=str(obstacle))
        try:
            walker.walk(nal, header, sets.padding)
        except Malformed as fault:
            reason, offset = str(fault), min(escaped_offset(nal, fault.offset), len(nal))
        except Unsupported as obstacle:
            return Verdict(abstention=str(obstacle))
        suspect = escaped_offset(nal, walker.best_offset)
        padding = max(verdict.padding, walker.padding)
        verdict = Verdict(reason, None, index, offset, walker.evidence, suspect, padding)
        if reason:
            return verdict
    if whole and header and walker.next_address != header.sps.ctu_count:
        return dataclasses.replace(verdict, reason=_UNCOVERED)
    return verdict


def _read_header(
    nal: bytes, sets: ParameterSets, previous: SliceHeader | None, expected_address: int | None
) -> SliceHeader:
    if len(nal) > MAX_NAL_BYTES:
        raise Unsupported(f"a NAL unit is over the limit of {MAX_NAL_BYTES:,} bytes")
    try:
        header = parse_slice_header(nal, sets, previous)
    except Malformed as fault:
        raise Malformed(f"the slice header is wrong: {fault}", fault.offset) from None
    if expected_address not in (None, header.address):
        raise Malformed(_UNCOVERED, header.data_offset)
    if previous and _picture_fields(previous) != _picture_fields(header):
        raise Malformed("the slices disagree about their picture", header.data_offset)
    return header


def _picture_fields(header: SliceHeader) -> tuple[object, ...]:
    return header.nal_type, header.sps, header.order_lsb, header.short_term, header.long_term
