"""Gives the grey slices of a picture any pixels, as PCM macroblocks, which every profile has."""

from collections.abc import Sequence

import numpy as np

from vld_jax.media.bitstream.arithmetic_encoder import (
    NOT_THE_END,
    encode_bins,
    initial_levels,
    put,
    room_for_bins,
)
from vld_jax.media.bitstream.bits import BitWriter
from vld_jax.media.bitstream.cabac_tables import STATE_AFTER_LPS
from vld_jax.media.bitstream.concealing import Painter
from vld_jax.media.bitstream.nal import escape
from vld_jax.media.h264.conceal.blank_slices import blank_slice, slice_start
from vld_jax.media.h264.conceal.filling import readable_slices
from vld_jax.media.h264.entropy import tables
from vld_jax.media.h264.entropy.context_values import INITIAL_VALUES
from vld_jax.media.h264.parameter_sets import ParameterSets
from vld_jax.media.h264.slice_header import I_SLICE, SliceHeader

_PCM = 25  # The macroblock's type
_USUAL_PCM_BITS = 8 * 384  # 4:2:0 in 8 bits


def paint_grey(unit: Sequence[bytes], sets: ParameterSets, painter: Painter) -> list[bytes]:
    """Interlaced pictures, and those of more bits or more chroma, stay as they are."""
    grey = [
        each
        for each in readable_slices(unit, sets)
        if each.header.slice_type == I_SLICE
        and not each.header.sps.has_fields
        and each.header.sps.pcm_bits == _USUAL_PCM_BITS
        and each.nal == blank_slice(each.header, np.zeros((len(each.addresses), 2), np.int64))
    ]
    if not grey:
        return list(unit)
    is_known = np.ones(grey[0].header.block_count, bool)
    is_known[np.concatenate([each.addresses for each in grey])] = False
    if not (planes := painter(is_known.reshape(-1, grey[0].header.sps.columns))):
        return list(unit)
    sides = zip(planes, (16, 8, 8), strict=True)
    # The older profiles forbid a sample of 0.
    blocks = np.hstack([_by_block(each, side) for each, side in sides]).clip(1).astype(np.uint8)
    painted = {each.nal: _pcm_slice(each.header, blocks[each.addresses]) for each in grey}
    return [painted.get(nal, nal) for nal in unit]


def _by_block(plane: np.ndarray, side: int) -> np.ndarray:
    return plane.reshape(-1, side, plane.shape[1] // side, side).swapaxes(1, 2).reshape(-1, side**2)


def _pcm_slice(header: SliceHeader, blocks: np.ndarray) -> bytes:
    writer = slice_start(header)
    if header.pps.cabac:
        return escape(writer.to_bytes() + _with_cabac(blocks, header.pps.qp))
    parts = []
    for block in blocks:
        writer.unsigned(_PCM)
        writer.bits(0, -len(writer.digits) % 8)
        parts += [writer.to_bytes(), block.tobytes()]
        writer = BitWriter()
    return escape(b"".join(parts) + b"\x80")


def _with_cabac(blocks: np.ndarray, qp: int) -> bytes:
    """The coder ends before each block's samples, and begins anew with the contexts as they are."""
    slopes, intercepts = INITIAL_VALUES[0][tables.I_TYPE : tables.I_TYPE + 2].T.astype(int)
    levels, parts = initial_levels(slopes, intercepts, qp), []
    for index, block in enumerate(blocks):
        bins, has_left = room_for_bins(2), int(index > 0)
        if has_left:
            put(bins, NOT_THE_END, 0)
        put(bins, has_left, 1)
        parts += [encode_bins(bins, np.zeros(2), levels, 0), block.tobytes()]
        levels[has_left] = _level_after_a_one(levels[has_left])
    return b"".join(parts) + encode_bins(room_for_bins(0), np.zeros(2), levels, 0)


def _level_after_a_one(level: int) -> int:
    """From 64 on, a level says that a one is the likelier bin (H.264 9.3.1.1)."""
    return min(level + 1, 126) if level >= 63 else 63 - int(STATE_AFTER_LPS[63 - level])
