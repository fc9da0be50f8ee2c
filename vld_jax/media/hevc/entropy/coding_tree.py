"""One coding tree unit: its SAO parameters and its coding units (H.265 7.3.8.2 to 7.3.8.7)."""

from vld_jax.media.bitstream.parsing.cabac import (
    decode_bin,
    decode_bypass,
    decode_terminate,
    decode_unary,
    start_decoder,
)
from vld_jax.media.bitstream.parsing.state import State
from vld_jax.media.hevc.entropy import prediction, tables
from vld_jax.media.hevc.entropy.state import (
    ABOVE,
    DEPTH,
    LEFT,
    LUMA_MODE,
    SKIPPED,
    neighbour,
    remember,
    z_order_column,
)
from vld_jax.media.hevc.entropy.transform_tree import transform_tree
from vld_jax.media.hevc.slice_header import I_SLICE
from vld_jax.support.compiling import inlined, typed

_BAND_OFFSETS = 1


@inlined
def _sample_adaptive_offset(s: State) -> None:
    for _ in range(s.has_left_ctu + s.has_upper_ctu):
        if decode_bin(s, tables.SAO_MERGE):
            return
    kind = 0
    for plane in range(0 if s.sao_luma else 1, 3 if s.sao_chroma else 1):
        if plane < 2:
            kind = 1 + decode_bypass(s, 1) if decode_bin(s, tables.SAO_TYPE) else 0
        if kind:
            largest = (1 << (min(s.chroma_bits if plane else s.luma_bits, 10) - 5)) - 1
            signs = 0
            for _ in range(4):
                signs += decode_unary(s, largest) > 0
            decode_bypass(s, signs + 5 if kind == _BAND_OFFSETS else 2 * (plane < 2))


@inlined
def _neighbours_above(s: State, what: int, x: int, y: int, threshold: int) -> int:
    left, above = neighbour(s, LEFT, what, x, y), neighbour(s, ABOVE, what, x, y)
    return int(left > threshold) + int(above > threshold)


@inlined
def _skip_raw_samples(s: State, log2: int) -> None:
    luma = 1 << 2 * log2
    chroma = (luma << s.chroma_format) >> 2 if s.chroma_format else 0
    s.position += luma * s.pcm_luma_bits + chroma * s.pcm_chroma_bits
    start_decoder(s)


@inlined
def _predict(s: State, x: int, y: int, log2: int) -> bool:
    """Reads how a coding unit is predicted. Returns whether a transform tree follows."""
    skipped = 0
    if s.slice_type != I_SLICE:
        skipped = decode_bin(s, tables.SKIP + _neighbours_above(s, SKIPPED, x, y, 0))
        remember(s, SKIPPED, x, y, 1 << log2, skipped)
    if skipped:
        prediction.merge_index(s)
    else:
        s.intra = 1 if s.slice_type == I_SLICE else decode_bin(s, tables.PREDICTION_MODE)
        s.partition = prediction.partition(s, log2)
        whole = s.partition == prediction.WHOLE
        if not s.intra:
            merged = False
            for _ in range(s.partition):
                merged = prediction.inter_part(s, log2)
            remember(s, LUMA_MODE, x, y, 1 << log2, prediction.DC)
            return (whole and merged) or decode_bin(s, tables.HAS_RESIDUAL) == 1
        if not (
            whole and s.log2_min_pcm_size <= log2 <= s.log2_max_pcm_size and decode_terminate(s)
        ):
            prediction.intra_modes(s, x, y, log2)
            return True
        _skip_raw_samples(s, log2)
    remember(s, LUMA_MODE, x, y, 1 << log2, prediction.DC)
    return False


@inlined
def _is_split(s: State, x: int, y: int, log2: int) -> bool:
    if log2 == s.log2_min_coding_size:
        return False
    if x + (1 << log2) > s.width or y + (1 << log2) > s.height:
        return True
    deeper = _neighbours_above(s, DEPTH, x, y, s.log2_ctu_size - log2)
    return decode_bin(s, tables.SPLIT_CODING_UNIT + deeper) == 1


@typed
def coding_tree_unit(s: State, column: int, row: int) -> None:
    """A loop over 8×8 cells in z-order stands in for recursion, which Numba cannot cache."""
    if s.sao_luma or s.sao_chroma:
        _sample_adaptive_offset(s)
    top = s.log2_ctu_size
    cell, log2 = 0, top
    while cell < 1 << 2 * (top - 3):
        x = (column << top) + 8 * z_order_column(cell)
        y = (row << top) + 8 * z_order_column(cell >> 1)
        if x < s.width and y < s.height:
            if log2 >= top - s.qp_delta_depth:
                s.qp_delta_coded = 0
            if log2 >= top - s.chroma_offset_depth:
                s.chroma_offset_coded = 0
            if _is_split(s, x, y, log2):
                log2 -= 1
                continue
            remember(s, DEPTH, x, y, 1 << log2, top - log2)
            s.lossless = decode_bin(s, tables.LOSSLESS) if s.lossless_blocks else 0
            if _predict(s, x, y, log2):
                transform_tree(s, log2)
        cell += 1 << 2 * (log2 - 3)
        while log2 < top and cell & ((4 << 2 * (log2 - 3)) - 1) == 0:
            log2 += 1
