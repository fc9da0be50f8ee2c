"""Partitions, intra modes and motion (H.265 7.3.8.5, 7.3.8.6, 7.3.8.9 and 8.4.2)."""

from vld_jax.media.bitstream.parsing.cabac import (
    decode_bin,
    decode_bypass,
    decode_exp_golomb,
    decode_unary,
)
from vld_jax.media.bitstream.parsing.state import OUT_OF_RANGE, State, fail
from vld_jax.media.hevc.entropy import tables
from vld_jax.media.hevc.entropy.state import ABOVE, LEFT, LUMA_MODE, neighbour, remember
from vld_jax.media.hevc.slice_header import B_SLICE
from vld_jax.support.compiling import inlined, typed

WHOLE, TWO_PARTS, QUARTERS = 1, 2, 4  # Parsing depends only on the number of parts.
PLANAR, DC, VERTICAL_MODE = 0, 1, 26


@inlined
def partition(s: State, log2: int) -> int:
    smallest = log2 == s.log2_min_coding_size
    if (s.intra and not smallest) or decode_bin(s, tables.PARTITION):
        return WHOLE
    if s.intra:
        return QUARTERS
    horizontal = decode_bin(s, tables.PARTITION + 1)
    if smallest:
        if not horizontal and log2 > 3 and not decode_bin(s, tables.PARTITION + 2):
            return QUARTERS
    elif s.asymmetric_partitions and not decode_bin(s, tables.PARTITION + 3):
        decode_bypass(s, 1)
    return TWO_PARTS


@inlined
def _luma_mode(s: State, x: int, y: int, is_likely: bool) -> int:
    """The mode matters to parsing because it picks the scan order of the coefficients."""
    left = neighbour(s, LEFT, LUMA_MODE, x, y)
    left = DC if left < 0 else left
    above = neighbour(s, ABOVE, LUMA_MODE, x, y) if y & ((1 << s.log2_ctu_size) - 1) else DC
    if left != above:
        a, b = left, above
        c = PLANAR if a and b else DC if a + b > DC else VERTICAL_MODE
    elif left < 2:
        a, b, c = PLANAR, DC, VERTICAL_MODE
    else:
        a, b, c = left, 2 + (left + 29) % 32, 2 + (left - 1) % 32
    if is_likely:
        return (a | b << 8 | c << 16) >> 8 * decode_unary(s, 2) & 255
    mode = decode_bypass(s, 5)
    low, high = min(a, b, c), max(a, b, c)
    mode += mode >= low
    mode += mode >= a + b + c - low - high
    return mode + (mode >= high)


@inlined
def _chroma_mode(s: State, part: int) -> int:
    mode = luma_mode = s.luma_modes[part]
    if decode_bin(s, tables.CHROMA_MODE):
        s.chroma_follows_luma ^= 1 << part
        mode = tables.CHROMA_MODES[decode_bypass(s, 2)]
        mode = 34 if mode == luma_mode else mode
    return tables.MODE_IN_422[mode] if s.chroma_format == 2 else mode


@typed
def intra_modes(s: State, x: int, y: int, log2: int) -> None:
    size = 1 << (log2 - (s.partition == QUARTERS))
    likely, s.chroma_follows_luma = 0, 0b1111
    for part in range(s.partition):
        likely |= decode_bin(s, tables.LIKELY_LUMA_MODE) << part
    for part in range(s.partition):
        left, top = x + size * (part & 1), y + size * (part >> 1)
        s.luma_modes[part] = _luma_mode(s, left, top, likely >> part & 1 == 1)
        remember(s, LUMA_MODE, left, top, size, s.luma_modes[part])
    for part in range(s.partition if s.chroma_format == 3 else min(s.chroma_format, 1)):
        s.chroma_modes[part] = _chroma_mode(s, part)


@inlined
def merge_index(s: State) -> None:
    if s.merge_candidates > 1 and decode_bin(s, tables.MERGE_INDEX):
        decode_unary(s, s.merge_candidates - 2)


@inlined
def _motion_difference(s: State) -> None:
    moves_x = decode_bin(s, tables.MOTION_DIFFERENCE)
    moves_y = decode_bin(s, tables.MOTION_DIFFERENCE)
    far_x = decode_bin(s, tables.MOTION_DIFFERENCE + 1) if moves_x else 0
    far_y = decode_bin(s, tables.MOTION_DIFFERENCE + 1) if moves_y else 0
    for moves, far in ((moves_x, far_x), (moves_y, far_y)):
        if far and decode_exp_golomb(s, 1) + 2 > 2**15:
            fail(s, OUT_OF_RANGE)
        decode_bypass(s, moves)


@typed
def inter_part(s: State, log2: int) -> bool:
    """One prediction unit. Returns whether it merges with a neighbour."""
    if decode_bin(s, tables.MERGE):
        merge_index(s)
        return True
    lists = 0b01
    if s.slice_type == B_SLICE:
        may_use_both = log2 > 3 or s.partition == WHOLE
        if may_use_both and decode_bin(s, tables.DIRECTION + s.log2_ctu_size - log2):
            lists = 0b11
        else:
            lists <<= decode_bin(s, tables.DIRECTION + 4)
    for which in range(2):
        if lists >> which & 1:
            index, last = 0, s.reference_counts[which] - 1
            while index < min(last, 2) and decode_bin(s, tables.REFERENCE_INDEX + index):
                index += 1
            if index == 2:
                decode_unary(s, last - 2)
            if not (which == 1 and lists == 0b11 and s.zero_second_difference):
                _motion_difference(s)
            decode_bin(s, tables.MOTION_PREDICTOR)
    return False
