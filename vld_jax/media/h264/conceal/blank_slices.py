"""Slices with no content: any decoder copies their blocks from a reference, or makes them grey."""

import dataclasses
from collections.abc import Container

import numpy as np

from vld_jax.media.bitstream.bits import BitWriter
from vld_jax.media.bitstream.codec import Deferred
from vld_jax.media.bitstream.concealing import uncovered_runs
from vld_jax.media.bitstream.nal import escape
from vld_jax.media.h264.conceal.headers import align_for_data, write_start
from vld_jax.media.h264.slice_header import P_SLICE, SliceHeader

_with_blank_data = Deferred("vld_jax.media.h264.conceal.blank_blocks", "with_blank_data")


def blank_slices(
    model: SliceHeader, covered: Container[int] = (), vectors: np.ndarray | None = None
) -> dict[int, bytes]:
    """By address, slices of `model`'s type for the macroblocks that are not `covered`.

    A slice stays within one row, so that a macroblock's only neighbour is the one before it.
    """
    slices, width = {}, model.sps.columns << model.has_pairs
    if vectors is None or model.slice_type != P_SLICE or model.is_field or model.has_pairs:
        vectors = np.zeros((1, 1, 2), np.int64)
    for row in range(model.block_count // width):
        line = vectors[min(row, len(vectors) - 1)].take(np.arange(width), 0, mode="clip")
        for run in uncovered_runs(range(row * width, (row + 1) * width), covered):
            header = dataclasses.replace(model, address=run.start)
            slices[run.start] = blank_slice(header, line[run.start % width :][: len(run)])
    return slices


def blank_slice(header: SliceHeader, vectors: np.ndarray) -> bytes:
    return escape(_with_blank_data(slice_start(header), header, vectors))


def slice_start(header: SliceHeader) -> BitWriter:
    writer = BitWriter()
    write_start(writer, header)
    writer.signed(0)
    writer.bits(0b010, 3 * header.pps.controls_deblocking)  # It is off.
    align_for_data(writer, header)
    return writer
