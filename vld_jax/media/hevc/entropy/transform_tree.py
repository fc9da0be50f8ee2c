"""The transform tree of a coding unit (H.265 7.3.8.8 to 7.3.8.10).

`s.chroma_coded[depth]` holds the node's chroma flags: bits 0 and 1 for Cb, 2 and 3 for Cr. The
second of each pair is for the lower block in 4:2:2.
"""

from vld_jax.media.bitstream.parsing.cabac import decode_bin, decode_bypass, decode_exp_golomb
from vld_jax.media.bitstream.parsing.state import OUT_OF_RANGE, State, fail
from vld_jax.media.hevc.entropy import tables
from vld_jax.media.hevc.entropy.prediction import QUARTERS, WHOLE
from vld_jax.media.hevc.entropy.residual import residual_block
from vld_jax.support.compiling import inlined, typed


@inlined
def _is_split(s: State, log2: int, depth: int) -> bool:
    in_quarters = s.intra != 0 and s.partition == QUARTERS
    max_depth = s.max_intra_depth + in_quarters if s.intra else s.max_inter_depth
    if log2 > s.log2_max_transform_size or (in_quarters and depth == 0):
        return True
    if log2 > s.log2_min_transform_size and depth < max_depth:
        return decode_bin(s, tables.SPLIT_TRANSFORM + 5 - log2) == 1
    return not s.intra and max_depth == 0 and depth == 0 and s.partition != WHOLE


@inlined
def _chroma_flags(s: State, log2: int, depth: int, split: bool) -> int:
    parent = s.chroma_coded[depth - 1] if depth else 0b0101
    if s.chroma_format == 0:
        return 0
    if log2 == 2 and s.chroma_format != 3:  # Four such luma blocks share their parent's chroma.
        return parent
    flags = 0
    for plane in range(2):
        if parent >> 2 * plane & 1:
            for half in range(1 + (s.chroma_format == 2 and (not split or log2 == 3))):
                flags |= decode_bin(s, tables.CHROMA_CODED + depth) << (2 * plane + half)
    return flags


@inlined
def _qp_delta(s: State) -> None:
    size = 0
    while size < 5 and decode_bin(s, tables.QP_DELTA + (size > 0)):
        size += 1
    if size == 5:
        size += decode_exp_golomb(s, 0)
    negative = decode_bypass(s, min(size, 1))
    if size > 25 + 3 * (s.luma_bits - 8) + negative:
        fail(s, OUT_OF_RANGE)
    s.qp_delta_coded = 1


@inlined
def _chroma_offset(s: State) -> None:
    if decode_bin(s, tables.CHROMA_OFFSET):
        index = 0
        while index < s.chroma_offset_count - 1 and decode_bin(s, tables.CHROMA_OFFSET + 1):
            index += 1
    s.chroma_offset_coded = 1


@inlined
def _cross_component_scale(s: State, plane: int) -> None:
    size = 0
    while size < 4 and decode_bin(s, tables.CROSS_COMPONENT + 4 * plane + size):
        size += 1
    if size:
        decode_bin(s, tables.CROSS_COMPONENT_SIGN + plane)


@inlined
def _transform_unit(s: State, log2: int, depth: int, quarter: int, last_of_four: bool) -> None:
    chroma = s.chroma_coded[depth]
    luma = 1
    if s.intra or depth or chroma:
        luma = decode_bin(s, tables.LUMA_CODED + (depth == 0))
    if (luma or chroma) and s.qp_deltas and not s.qp_delta_coded:
        _qp_delta(s)
    if chroma and s.chroma_offsets and not (s.lossless or s.chroma_offset_coded):
        _chroma_offset(s)
    if luma:
        residual_block(s, log2, False, s.luma_modes[quarter])
    full_size = s.chroma_format == 3
    is_scaled = s.cross_component and luma and (not s.intra or s.chroma_follows_luma >> quarter & 1)
    if (chroma or is_scaled) and (full_size or log2 > 2 or last_of_four):
        for bit in range(4):
            if is_scaled and bit & 1 == 0:
                _cross_component_scale(s, bit >> 1)
            if chroma >> bit & 1:
                mode = s.chroma_modes[quarter if full_size else 0]
                residual_block(s, log2 if full_size else max(log2 - 1, 2), True, mode)


@typed
def transform_tree(s: State, unit_log2: int) -> None:
    """A loop over 4×4 cells in z-order stands in for recursion, which Numba cannot cache."""
    cells = 1 << 2 * (unit_log2 - 2)
    cell, log2 = 0, unit_log2
    while cell < cells:
        depth = unit_log2 - log2
        split = _is_split(s, log2, depth)
        s.chroma_coded[depth] = _chroma_flags(s, log2, depth, split)
        if split:
            log2 -= 1
            continue
        quarter = cell >> 2 * (unit_log2 - 3) & 3 if s.partition == QUARTERS else 0
        _transform_unit(s, log2, depth, quarter, cell & 3 == 3)
        cell += 1 << 2 * (log2 - 2)
        while log2 < unit_log2 and cell & ((4 << 2 * (log2 - 2)) - 1) == 0:
            log2 += 1
