"""The CTUs of one slice segment, through tiles and wavefront rows (H.265 7.3.8.1 and 9.3.1)."""

from typing import Any

from vld_jax.media.bitstream.parsing.cabac import decode_terminate, start_decoder
from vld_jax.media.bitstream.parsing.evidence import settle_evidence
from vld_jax.media.bitstream.parsing.state import (
    NO_END_FLAG,
    RAN_PAST_END,
    Array,
    State,
    check_end,
    fail,
    load_unless_forbidden,
)
from vld_jax.media.bitstream.parsing.tracing import trace_with
from vld_jax.media.hevc.entropy.coding_tree import coding_tree_unit
from vld_jax.media.hevc.entropy.tables import SAVED_WORDS
from vld_jax.support.compiling import inlined, typed


@inlined
def _prepare_ctu(s: State, column: int, row: int, opens_slice: bool) -> None:
    """Works out which neighbours the CTU may look at, and which contexts it starts from."""
    left, right = s.column_edges[s.tile_column], s.column_edges[s.tile_column + 1]
    opens_region = opens_slice or (column == left and row == s.row_edges[s.tile_row])
    if opens_region:
        s.region_start = s.address
    above = s.address - s.ctu_columns
    s.has_left_ctu = column > left and s.address > s.region_start
    s.has_upper_ctu = above >= s.region_start
    if opens_region or (s.wavefronts and column == left):
        inherits = not opens_region and column + 1 < right and above + 1 >= s.region_start
        for index in range(SAVED_WORDS):
            s.contexts[index] = s.row_contexts[index] if inherits else s.fresh_contexts[index]


@inlined
def _advance(s: State, column: int, row: int) -> bool:
    """Moves `address` on in tile order, or to the CTU count. Returns whether a substream ends."""
    left, right = s.column_edges[s.tile_column], s.column_edges[s.tile_column + 1]
    if column + 1 < right:
        s.address += 1
        return False
    if row + 1 < s.row_edges[s.tile_row + 1]:
        s.address = (row + 1) * s.ctu_columns + left
        return s.wavefronts != 0
    s.tile_column += 1
    if right == s.ctu_columns:
        s.tile_column, s.tile_row = 0, s.tile_row + 1
    s.address = s.row_edges[s.tile_row] * s.ctu_columns + s.column_edges[s.tile_column]
    return True


@typed
def parse_ctu(s: State, opens_slice: bool) -> bool:
    """Returns whether the segment has ended, by its end flag or by a fault."""
    row, column = divmod(s.address, s.ctu_columns)
    _prepare_ctu(s, column, row, opens_slice)
    coding_tree_unit(s, column, row)
    if s.wavefronts and column == s.column_edges[s.tile_column] + 1:
        for index in range(SAVED_WORDS):
            s.row_contexts[index] = s.contexts[index]
    ends_substream = _advance(s, column, row)
    if s.position > 8 * s.size:
        fail(s, RAN_PAST_END)
    elif decode_terminate(s):
        check_end(s)
        return True
    elif s.address == s.ctu_columns * s.ctu_rows or (ends_substream and not decode_terminate(s)):
        fail(s, NO_END_FLAG)
    elif ends_substream:
        s.substream_starts[s.substream_count] = s.position >> 3
        s.substream_count += 1
        start_decoder(s)
    return s.fault != 0


@inlined
def _parse_block(s: State, is_first: bool) -> bool:
    if is_first:
        start_decoder(s)
    return parse_ctu(s, is_first and not s.dependent)


@inlined
def parse_segment(s: State) -> None:
    """Afterwards, `address` is that of the next CTU."""
    is_first, ended = True, False
    while not ended:
        is_first, ended = False, _parse_block(s, is_first)
        settle_evidence(s)


@typed
def parse_slice(s: State, nal: Array) -> int:
    forbidden = load_unless_forbidden(s, nal)
    if not forbidden:
        parse_segment(s)
    return forbidden


@typed
def trace(s: State, arrays: Any) -> int:
    return trace_with(_parse_block, s, arrays)
