"""The blocks of a blank slice: skipped, moved, or flat."""

from typing import NamedTuple

import numpy as np

from vld_jax.media.bitstream.arithmetic_encoder import (
    BYPASS,
    NOT_THE_END,
    encode_bins,
    put,
    put_exp_golomb,
    room_for_bins,
)
from vld_jax.media.bitstream.concealing import LARGE_PICTURE, MOTION_BLOCK
from vld_jax.media.hevc.entropy import tables
from vld_jax.media.hevc.slice_header import SliceHeader
from vld_jax.support.compiling import jit

_LOG2_CELL = 3  # Of the smallest block
_MOST_BINS_A_CELL = 64
_SIZE, _ACROSS, _DOWN = range(3)  # What is noted of a cell. The size is 0 until it is written.
_NO_VECTORS = np.zeros((0, 0, 2), np.int64)


class _Layout(NamedTuple):
    """The sequence's fields that matter here."""

    width: int
    height: int
    chroma_format: int
    log2_ctu_size: int
    log2_min_coding_size: int
    log2_min_transform_size: int
    log2_max_transform_size: int
    log2_min_pcm_size: int
    log2_max_pcm_size: int
    max_intra_depth: int


def blank_data(model: SliceHeader, run: range, copies: bool, vectors: np.ndarray | None) -> bytes:
    """For CTUs that lie in one row."""
    sps, largest = model.sps, model.sps.log2_ctu_size
    if vectors is not None:
        largest = max(4 + (sps.width * sps.height >= LARGE_PICTURE), sps.log2_min_coding_size)
    row, column = divmod(run.start, sps.ctu_columns)
    bins = room_for_bins(_MOST_BINS_A_CELL * len(run) * 4 ** (sps.log2_ctu_size - _LOG2_CELL))
    layout = _Layout(*(getattr(sps, name) for name in _Layout._fields))
    moves = _NO_VECTORS if vectors is None else vectors
    kind = largest, bool(model.pps.lossless_blocks), copies, moves
    _put_trees(bins, layout, row, column, len(run), *kind)
    return encoded(bins, model.pps.qp, not copies)


def encoded(bins: np.ndarray, qp: int, is_intra: bool) -> bytes:
    """For an I or a P slice."""
    slopes, intercepts = np.divmod(tables.INITIAL_VALUES[0 if is_intra else 1].astype(int), 16)
    return encode_bins(bins, 5 * slopes - 45, 8 * intercepts - 16, qp)


@jit(boundscheck=True)
def _put_trees(
    bins: np.ndarray,
    sps: _Layout,
    ctu_row: int,
    first_column: int,
    count: int,
    largest: int,
    has_lossless_flag: bool,
    copies: bool,
    vectors: np.ndarray,
) -> None:
    side = 1 << sps.log2_ctu_size - _LOG2_CELL
    cells = np.zeros((side + 2, count * side + 2, 3), np.int64)  # With a border
    index = 0  # In coding order
    while index < count * side * side:
        ctu, within = divmod(index, side * side)
        if ctu and not within:
            put(bins, NOT_THE_END, 0)
        row, column = 1 + _even_bits(within >> 1), 1 + ctu * side + _even_bits(within)
        x = first_column * side + column - 1 << _LOG2_CELL
        y = ctu_row * side + row - 1 << _LOG2_CELL
        log2 = sps.log2_ctu_size
        while within % 4 ** (log2 - _LOG2_CELL):
            log2 -= 1
        if x < sps.width and y < sps.height:
            left, above = cells[row, column - 1, _SIZE], cells[row - 1, column, _SIZE]
            while x + (1 << log2) > sps.width or y + (1 << log2) > sps.height:
                log2 -= 1
            while log2 > sps.log2_min_coding_size:
                deeper = (0 < left < log2) + (0 < above < log2)
                put(bins, tables.SPLIT_CODING_UNIT + deeper, int(log2 > largest))
                if log2 <= largest:
                    break
                log2 -= 1
            if has_lossless_flag:
                put(bins, tables.LOSSLESS, 0)
            size, half = 1 << log2 - _LOG2_CELL, 1 << log2 - 1
            across = down = 0
            if len(vectors):
                line = vectors[min((y + half) // MOTION_BLOCK, len(vectors) - 1)]
                across, down = line[min((x + half) // MOTION_BLOCK, len(line) - 1)]
                _put_moved(bins, cells, row, column, size, across, down)
            elif copies:
                put(bins, tables.SKIP + (left > 0) + (above > 0), 1)
            else:
                _put_flat(bins, sps, log2)
            for i in range(row, row + size):
                for j in range(column, column + size):
                    cells[i, j, _SIZE] = log2
                    cells[i, j, _ACROSS], cells[i, j, _DOWN] = across, down
        index += 4 ** (log2 - _LOG2_CELL)


@jit(inline="always")
def _even_bits(value: int) -> int:
    return value & 1 | value >> 1 & 2 | value >> 2 & 4


@jit(boundscheck=True)
def _put_moved(
    bins: np.ndarray, cells: np.ndarray, row: int, column: int, size: int, across: int, down: int
) -> None:
    """The first predictor is that of the first of these neighbours. Else the second is zero."""
    predictor = 1
    for i, j in ((size, -1), (size - 1, -1), (-1, size), (-1, size - 1), (-1, -1)):
        if predictor and cells[row + i, column + j, _SIZE]:
            across -= cells[row + i, column + j, _ACROSS]
            down -= cells[row + i, column + j, _DOWN]
            predictor = 0
    put(bins, tables.SKIP, 0)
    put(bins, tables.PREDICTION_MODE, 0)
    put(bins, tables.PARTITION, 1)
    put(bins, tables.MERGE, 0)
    for each in (across, down):
        put(bins, tables.MOTION_DIFFERENCE, int(each != 0))
    for each in (across, down):
        if each:
            put(bins, tables.MOTION_DIFFERENCE + 1, int(abs(each) > 1))
    for each in (across, down):
        if abs(each) > 1:
            put_exp_golomb(bins, abs(each) - 2, 1)
        if each:
            put(bins, BYPASS, int(each < 0))
    put(bins, tables.MOTION_PREDICTOR, predictor)
    put(bins, tables.HAS_RESIDUAL, 0)


@jit()
def _put_flat(bins: np.ndarray, sps: _Layout, log2: int) -> None:
    """Intra prediction with no residual, which is grey where the slice has no other blocks."""
    if log2 == sps.log2_min_coding_size:
        put(bins, tables.PARTITION, 1)
    if sps.log2_min_pcm_size <= log2 <= sps.log2_max_pcm_size:
        put(bins, NOT_THE_END, 0)
    put(bins, tables.LIKELY_LUMA_MODE, 1)
    put(bins, BYPASS, 0)
    if sps.chroma_format:
        put(bins, tables.CHROMA_MODE, 0)
    leaf = min(log2, sps.log2_max_transform_size)
    chroma_flags = (
        2 * (sps.chroma_format > 0) * (1 + (sps.chroma_format == 2 and log2 in (leaf, 3)))
    )
    can_split = leaf > sps.log2_min_transform_size and log2 - leaf < sps.max_intra_depth
    for _ in range(chroma_flags * (leaf < log2)):
        put(bins, tables.CHROMA_CODED, 0)
    for _ in range(4 ** (log2 - leaf)):
        if can_split:
            put(bins, tables.SPLIT_TRANSFORM + 5 - leaf, 0)
        for _ in range(chroma_flags * (leaf == log2)):
            put(bins, tables.CHROMA_CODED, 0)
        put(bins, tables.LUMA_CODED + (leaf == log2), 0)
