"""The type of a macroblock, and of its quarters (H.264 9.3.2.5)."""

from vld_jax.media.bitstream.parsing.cabac import decode_bin, decode_end_flag
from vld_jax.media.bitstream.parsing.state import State
from vld_jax.media.h264.entropy import codes, tables
from vld_jax.media.h264.entropy.state import ABOVE, LEFT, NOT_BLOCKS, NOT_DIRECT, has_flag
from vld_jax.media.h264.entropy.tables import FIRST_B, FIRST_B_SUB, FIRST_P, I_BLOCKS, I_PCM
from vld_jax.media.h264.slice_header import B_SLICE, I_SLICE, P_SLICE
from vld_jax.support.compiling import inlined, typed


@inlined
def macroblock_type(s: State) -> int:
    if not s.cabac:
        inter = 0 if s.slice_type == I_SLICE else 5 if s.slice_type == P_SLICE else 23
        value = codes.read_number(s, codes.TYPE + (inter > 0), inter + I_PCM + 1)
        return value - inter if value >= inter else value + (FIRST_P if inter == 5 else FIRST_B)
    if s.slice_type == I_SLICE:
        return _intra_type(s, tables.I_TYPE)
    return _b_type(s) if s.slice_type == B_SLICE else _p_type(s)


@typed
def _bins(s: State, context: int, count: int) -> int:
    """Of one context, as a number. A call, where speed matters less than the time to compile."""
    value = 0
    for _ in range(count):
        value = 2 * value + decode_bin(s, context)
    return value


@typed
def _intra_type(s: State, first: int) -> int:
    alone = int(first == tables.I_TYPE)  # In an I slice, the bins have more contexts.
    beside = has_flag(s, ABOVE, NOT_BLOCKS) + has_flag(s, LEFT, NOT_BLOCKS)
    if not decode_bin(s, first + alone * beside):
        return I_BLOCKS
    if decode_end_flag(s):
        return I_PCM
    first += 2 * alone
    kind = 1 + 12 * _bins(s, first + 1, 1)
    if _bins(s, first + 2, 1):
        kind += 4 + 4 * _bins(s, first + 2 + alone, 1)
    kind += 2 * _bins(s, first + 3 + alone, 1)
    return kind + _bins(s, first + 3 + 2 * alone, 1)


@inlined
def _p_type(s: State) -> int:
    if decode_bin(s, tables.P_TYPE):
        return _intra_type(s, tables.P_INTRA_TYPE)
    halves = decode_bin(s, tables.P_TYPE + 1)
    last = decode_bin(s, tables.P_TYPE + 2 + halves)
    return FIRST_P + (2 - last if halves else 3 * last)


@inlined
def _b_type(s: State) -> int:
    beside = has_flag(s, ABOVE, NOT_DIRECT) + has_flag(s, LEFT, NOT_DIRECT)
    if not _bins(s, tables.B_TYPE + beside, 1):
        return FIRST_B
    if not _bins(s, tables.B_TYPE + 3, 1):
        return FIRST_B + 1 + _bins(s, tables.B_TYPE + 5, 1)
    value = 8 * _bins(s, tables.B_TYPE + 4, 1)
    value += _bins(s, tables.B_TYPE + 5, 3)
    if value == 13:
        return _intra_type(s, tables.B_INTRA_TYPE)
    if 8 <= value < 13:
        return FIRST_B + 2 * value + _bins(s, tables.B_TYPE + 5, 1) - 4
    return FIRST_B + (value + 3 if value < 8 else 11 if value == 14 else 22)


@inlined
def quarter_type(s: State) -> int:
    is_b = s.slice_type == B_SLICE
    if not s.cabac:
        return FIRST_B_SUB * is_b + codes.read_number(s, codes.SUB_TYPE, 13 if is_b else 4)
    if is_b:
        return FIRST_B_SUB + _b_quarter_type(s)
    if _bins(s, tables.P_SUB_TYPE, 1):
        return 0
    return 3 - _bins(s, tables.P_SUB_TYPE + 2, 1) if _bins(s, tables.P_SUB_TYPE + 1, 1) else 1


@inlined
def _b_quarter_type(s: State) -> int:
    later = tables.B_SUB_TYPE + 3
    if not _bins(s, tables.B_SUB_TYPE, 1):
        return 0
    if not _bins(s, tables.B_SUB_TYPE + 1, 1):
        return 1 + _bins(s, later, 1)
    if not _bins(s, tables.B_SUB_TYPE + 2, 1):
        return 3 + _bins(s, later, 2)
    return 11 + _bins(s, later, 1) if _bins(s, later, 1) else 7 + _bins(s, later, 2)
