"""The macroblocks of a blank slice: skipped, moved, or flat. They lie in one row."""

import itertools

import numpy as np

from vld_jax.media.bitstream.arithmetic_encoder import (
    BYPASS,
    NOT_THE_END,
    encode_bins,
    put,
    put_exp_golomb,
    room_for_bins,
)
from vld_jax.media.bitstream.bits import BitWriter
from vld_jax.media.h264.entropy import tables
from vld_jax.media.h264.entropy.context_values import INITIAL_VALUES
from vld_jax.media.h264.slice_header import B_SLICE, I_SLICE, SliceHeader
from vld_jax.support.compiling import jit

_FLAT = 3  # The type that is predicted as one value for the whole macroblock, with only DC blocks
_MOST_BINS_A_BLOCK = 80


def with_blank_data(writer: BitWriter, header: SliceHeader, vectors: np.ndarray) -> bytes:
    """After the header, which `writer` holds."""
    if header.pps.cabac:
        return writer.to_bytes() + _cabac_data(header, vectors)
    _write_cavlc(writer, header, vectors)
    return writer.to_bytes()


def _write_cavlc(writer: BitWriter, header: SliceHeader, vectors: np.ndarray) -> None:
    chroma, skipped = header.sps.chroma_format, 0
    for index, (left, vector) in enumerate(itertools.pairwise([[0, 0], *vectors.tolist()])):
        if header.slice_type == I_SLICE:
            writer.bits(0, header.has_pairs and index % 2 == 0)
            writer.unsigned(_FLAT)
            count = 2 + (chroma in (1, 2)) + 2 * (chroma == 3)  # The mode, the QP, the DC blocks
            writer.bits(2**count - 1, count)
        elif any(vector):
            writer.unsigned(skipped)
            for value in (0, vector[0] - left[0], vector[1] - left[1], 0):  # With type and pattern
                writer.signed(value)
            skipped = 0
        else:
            skipped += 1
    if skipped:
        writer.unsigned(skipped)
    writer.align()


def _cabac_data(header: SliceHeader, vectors: np.ndarray) -> bytes:
    bins = room_for_bins(_MOST_BINS_A_BLOCK * len(vectors))
    kind = header.slice_type, bool(header.has_pairs), header.sps.chroma_format
    _put_blocks(bins, vectors, *kind)
    slopes, intercepts = INITIAL_VALUES[int(header.slice_type != I_SLICE)].T
    return encode_bins(bins, slopes, intercepts, header.pps.qp)


@jit()
def _put_blocks(
    bins: np.ndarray, vectors: np.ndarray, slice_type: int, has_pairs: bool, chroma: int
) -> None:
    skip = tables.B_SKIP if slice_type == B_SLICE else tables.P_SKIP
    left = difference = 0, 0
    for index in range(len(vectors)):
        has_left, is_bottom = int(index > has_pairs), int(has_pairs and index % 2 == 1)
        if index and not is_bottom:
            put(bins, NOT_THE_END, 0)
        if slice_type == I_SLICE:
            if has_pairs and not is_bottom:
                put(bins, tables.FIELD, 0)
            _put_flat(bins, chroma, has_left, is_bottom)
            continue
        vector, before, difference = (vectors[index, 0], vectors[index, 1]), difference, (0, 0)
        put(bins, skip + (left != (0, 0)), int(vector == (0, 0)))
        if vector != (0, 0):
            difference = vector[0] - left[0], vector[1] - left[1]
            _put_moved(bins, chroma, difference, before, has_left)
        left = vector


@jit()
def _put_flat(bins: np.ndarray, chroma: int, has_left: int, has_above: int) -> None:
    put(bins, tables.I_TYPE + has_left + has_above, 1)
    put(bins, NOT_THE_END, 0)
    for step in (3, 4, 6, 7):
        put(bins, tables.I_TYPE + step, int(step == 6))
    if chroma in (1, 2):
        put(bins, tables.CHROMA_MODE, 0)
    put(bins, tables.QP_DELTA, 0)
    for plane in range(3 if chroma == 3 else 1):
        first = tables.CODED[tables.CATEGORIES[plane, tables.DC]]
        put(bins, first + 3 - has_left - 2 * has_above, 0)


@jit()
def _put_moved(
    bins: np.ndarray,
    chroma: int,
    difference: tuple[int, int],
    before: tuple[int, int],
    has_left: int,
) -> None:
    for step in range(3):
        put(bins, tables.P_TYPE + step, 0)
    for axis in range(2):
        first, size, around = tables.DIFFERENCE + 7 * axis, abs(difference[axis]), abs(before[axis])
        put(bins, first + (around > 2) + (around > 32), int(size > 0))
        for step in range(1, min(size + 1, 9)):
            put(bins, first + min(step + 2, 6), int(step < size))
        if size >= 9:
            put_exp_golomb(bins, size - 9, 3)
        if size:
            put(bins, BYPASS, int(difference[axis] < 0))
    for beside in (has_left, 1, 2 + has_left, 3):
        put(bins, tables.LUMA_PATTERN + beside, 0)
    if chroma in (1, 2):
        put(bins, tables.CHROMA_PATTERN, 0)
