"""One macroblock that is not skipped (H.264 7.3.5)."""

from vld_jax.media.bitstream.parsing.cabac import decode_bin, start_decoder
from vld_jax.media.bitstream.parsing.state import OUT_OF_RANGE, Array, State, fail, read_bits
from vld_jax.media.h264.entropy import codes, state, tables
from vld_jax.media.h264.entropy.cavlc_tables import PATTERNS
from vld_jax.media.h264.entropy.neighbours import copy_edge
from vld_jax.media.h264.entropy.prediction import (
    block_modes,
    chroma_mode,
    inter_prediction,
    missing_neighbours,
)
from vld_jax.media.h264.entropy.residual import residual
from vld_jax.media.h264.entropy.state import (
    ABOVE,
    ABSENT,
    DC_MODE,
    HAS_CHROMA,
    HAS_CHROMA_AC,
    IS_LARGE,
    LEFT,
    MODES,
    UNCODED,
    has_flag,
    neighbour,
    remember,
    remember_for_all,
)
from vld_jax.media.h264.entropy.tables import CHROMA_MODE_NEEDS, FIRST_B, FIRST_P, WHOLE_MODE_NEEDS
from vld_jax.media.h264.entropy.types import macroblock_type
from vld_jax.support.compiling import inlined, typed


@inlined
def _become(s: State, edge: Array) -> None:
    copy_edge(edge, s.edges[ABOVE])
    copy_edge(edge, s.edges[LEFT])
    s.had_qp_delta = 0


@inlined
def skip(s: State) -> None:
    _become(s, state.SKIPPED_EDGE)
    if s.constrained_intra:
        remember_for_all(s, MODES, ABSENT)


@inlined
def _raw_samples(s: State) -> None:
    """Under CABAC, encoders differ in the bits that fill the byte."""
    if read_bits(s, -s.position & 7) and not s.cabac:
        fail(s, OUT_OF_RANGE)
    s.position += s.pcm_bits
    if s.cabac:
        start_decoder(s)
    _become(s, state.PCM_EDGE)


@inlined
def _read_transform_size(s: State) -> None:
    if s.cabac:
        beside = has_flag(s, ABOVE, IS_LARGE) + has_flag(s, LEFT, IS_LARGE)
        s.flags |= IS_LARGE * decode_bin(s, tables.LARGE_TRANSFORM + beside)
    else:
        s.flags |= IS_LARGE * codes.read_fixed(s, codes.FLAG, 1)


@inlined
def _intra_prediction(s: State, kind: int) -> None:
    missing, needed = missing_neighbours(s, 0, 0), 0
    if kind == tables.I_BLOCKS:
        if s.allows_large_transform:
            _read_transform_size(s)
        block_modes(s, 2 if s.flags & IS_LARGE else 1)
    else:
        needed = WHOLE_MODE_NEEDS[kind - 1 & 3]
        remember_for_all(s, MODES, DC_MODE)
    if 1 <= s.chroma_format <= 2:
        mode = chroma_mode(s)
        needed |= CHROMA_MODE_NEEDS[mode]
        s.flags |= state.HAS_CHROMA_MODE * (mode > 0)
    if needed & missing:
        fail(s, state.MISSING_NEIGHBOUR)
    for what in range(state.REFERENCES, UNCODED):
        remember_for_all(s, what, 0)


@inlined
def _pattern(s: State, is_intra: bool) -> int:
    """A bit for each luma quarter, and then 1 for chroma's DC or 2 for all of chroma."""
    has_chroma = 1 <= s.chroma_format <= 2
    if not s.cabac:
        number = codes.read_number(s, codes.PATTERN + is_intra, 48 if has_chroma else 16)
        return PATTERNS[2 * has_chroma + is_intra, number]
    pattern = 0
    for quarter in range(4):
        x, y = 2 * (quarter & 1), quarter & 2
        beside = neighbour(s, LEFT, UNCODED, y) + 2 * neighbour(s, ABOVE, UNCODED, x)
        is_coded = decode_bin(s, tables.LUMA_PATTERN + beside)
        remember(s, UNCODED, x, y, 2, 2, 1 - is_coded)
        pattern |= is_coded << quarter
    for step in range(2 * has_chroma):
        beside = has_flag(s, LEFT, HAS_CHROMA << step) + 2 * has_flag(s, ABOVE, HAS_CHROMA << step)
        if not decode_bin(s, tables.CHROMA_PATTERN + 4 * step + beside):
            break
        pattern += 16
    return pattern


@inlined
def _qp_delta(s: State) -> int:
    """Its code number. Some encoders go the long way round, so twice the range passes."""
    count = 2 * (52 + 6 * (s.luma_bits - 8))
    if not s.cabac:
        return codes.read_number(s, codes.QP_DELTA, count)
    number, context = 0, s.had_qp_delta
    while decode_bin(s, tables.QP_DELTA + context):
        number, context = number + 1, 2 + (number > 0)
        if number == count:
            fail(s, OUT_OF_RANGE)
            break
    return number


@typed
def macroblock(s: State) -> None:
    kind = macroblock_type(s)
    if kind == tables.I_PCM:
        _raw_samples(s)
        return
    is_intra, is_whole, may_be_large = kind < FIRST_P, tables.I_BLOCKS < kind < FIRST_P, False
    s.flags = state.NOT_SKIPPED | state.NOT_DIRECT * (kind != FIRST_B)
    s.flags |= state.NOT_BLOCKS * (kind != tables.I_BLOCKS)
    s.dc_coded, s.coded_mask = 0, ABSENT - 1 | ABSENT * is_intra
    if is_intra:
        _intra_prediction(s, kind)
    else:
        may_be_large = inter_prediction(s, kind) and s.allows_large_transform != 0
        remember_for_all(s, MODES, ABSENT if s.constrained_intra else DC_MODE)
    if is_whole:
        pattern = 15 * (kind > 12) | (kind - 1) // 4 % 3 << 4
        remember_for_all(s, UNCODED, kind <= 12)
    else:
        pattern = _pattern(s, is_intra)
    if may_be_large and pattern & 15:
        _read_transform_size(s)
    if pattern or is_whole:
        s.had_qp_delta = _qp_delta(s) > 0
        residual(s, pattern, is_whole)
    else:
        s.had_qp_delta = 0
        for plane in range(3):
            remember_for_all(s, state.COUNTS + plane, 0)
    chroma = HAS_CHROMA * (pattern > 15) | HAS_CHROMA_AC * (pattern > 31)
    remember_for_all(s, state.FLAGS, s.flags | chroma)
    remember_for_all(s, state.DC_CODED, s.dc_coded)
