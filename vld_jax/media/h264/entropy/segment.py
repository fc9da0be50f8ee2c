"""The macroblocks of one slice, and its end (H.264 7.3.4)."""

from typing import Any

from vld_jax.media.bitstream.parsing.cabac import decode_bin, decode_end_flag, start_decoder
from vld_jax.media.bitstream.parsing.evidence import settle_evidence
from vld_jax.media.bitstream.parsing.state import (
    BAD_ALIGNMENT,
    NO_END_FLAG,
    RAN_PAST_END,
    STOPPED_EARLY,
    Array,
    State,
    check_end,
    fail,
    load_unless_forbidden,
    peek_bits,
    read_bits,
)
from vld_jax.media.bitstream.parsing.tracing import trace_with
from vld_jax.media.h264.entropy import codes, neighbours, tables
from vld_jax.media.h264.entropy.macroblock import macroblock, skip
from vld_jax.media.h264.entropy.state import ABOVE, LEFT, NOT_SKIPPED, has_flag
from vld_jax.media.h264.slice_header import B_SLICE, I_SLICE
from vld_jax.support.compiling import inlined, typed


@inlined
def _is_skipped(s: State, address: int) -> bool:
    if s.slice_type == I_SLICE:
        return False
    if s.cabac:
        first = tables.B_SKIP if s.slice_type == B_SLICE else tables.P_SKIP
        beside = has_flag(s, ABOVE, NOT_SKIPPED) + has_flag(s, LEFT, NOT_SKIPPED)
        return decode_bin(s, first + beside) != 0
    if s.skips_left < 0:
        s.skips_left = codes.read_number(s, codes.SKIP_RUN, s.block_count - address + 1)
    s.skips_left -= 1
    return s.skips_left >= 0


@typed
def _pair(s: State) -> None:
    """Its first macroblock that is not skipped says whether both are fields."""
    s.in_field, is_known = neighbours.inferred_field(s), False
    for bottom in range(2):
        neighbours.load_pair_neighbours(s, bottom)
        if _is_skipped(s, s.address + bottom):
            skip(s)
        else:
            if not is_known:
                is_known = True
                if s.cabac:
                    s.in_field = decode_bin(s, tables.FIELD + neighbours.field_neighbours(s))
                else:
                    s.in_field = codes.read_fixed(s, codes.FLAG + 1, 1)
                neighbours.load_pair_neighbours(s, bottom)
            macroblock(s)
        neighbours.store_pair_edges(s, bottom)
    s.pair_is_field[s.column] = s.in_field


@inlined
def _ends_under_cabac(s: State) -> bool:
    if not decode_end_flag(s):
        if s.address == s.block_count:
            fail(s, NO_END_FLAG)
        return False
    s.position -= 1
    spare = 7 - (s.position & 7)
    # x264 puts a bit of its own last. Any other filling counts as a sender's padding.
    is_usual = read_bits(s, spare + 1) | (spare > 0) == 1 << spare | (spare > 0)
    check_end(s)
    s.padding = max(s.padding, not is_usual)
    if s.padding > s.allowed_padding:
        fail(s, BAD_ALIGNMENT)
    return True


@inlined
def _ends_under_cavlc(s: State) -> bool:
    """There is no flag: the slice ends with its data, or with the picture."""
    is_last = s.address == s.block_count
    if s.skips_left > 0 or not (is_last or s.position >> 3 >= s.size - 1):
        return False
    spare = 7 - (s.position & 7)
    if s.position >= 8 * s.size:
        fail(s, RAN_PAST_END)
    elif peek_bits(s, spare + 1) == 1 << spare:
        s.position += spare + 1
        check_end(s)
        return True
    elif is_last:
        fail(s, STOPPED_EARLY)
    return False


@inlined
def _parse_block(s: State, is_first: bool) -> bool:
    """Returns whether the slice has ended, properly or by a fault."""
    if is_first and s.cabac:
        start_decoder(s)
    if s.has_pairs:
        _pair(s)
    else:
        s.in_field = s.is_field
        neighbours.load_neighbours(s)
        if _is_skipped(s, s.address):
            skip(s)
        else:
            macroblock(s)
        neighbours.copy_edge(s.edges[ABOVE], s.row[s.column])
    s.address += 1 + s.has_pairs
    s.column = s.column + 1 if s.column + 1 < s.columns else 0
    if s.position > 8 * s.size:
        fail(s, RAN_PAST_END)
    return (
        s.fault != 0 or (_ends_under_cabac(s) if s.cabac else _ends_under_cavlc(s)) or s.fault != 0
    )


@typed
def parse_slice(s: State, nal: Array) -> int:
    """Afterwards, `address` is that of the next macroblock."""
    forbidden = load_unless_forbidden(s, nal)
    is_first, ended = True, forbidden != 0
    while not ended:
        is_first, ended = False, _parse_block(s, is_first)
        if s.logged_bins:
            settle_evidence(s)
    return forbidden


@typed
def trace(s: State, arrays: Any) -> int:
    return trace_with(_parse_block, s, arrays)
