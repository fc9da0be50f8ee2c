"""Slices with no content: any decoder copies their blocks from a reference, or makes them grey."""

import dataclasses
import itertools
from collections.abc import Container, Sequence

from vld_jax.bitstream.arithmetic_encoder import BaseEncoder
from vld_jax.bitstream.bits import BitWriter
from vld_jax.bitstream.concealing import vector_at
from vld_jax.h264.conceal.headers import align_for_data, write_start
from vld_jax.h264.entropy import tables
from vld_jax.h264.entropy.context_values import INITIAL_VALUES
from vld_jax.h264.slice_header import B_SLICE, I_SLICE, P_SLICE, SliceHeader

_FLAT = 3  # The type that is predicted as one value for the whole macroblock, with only DC blocks
Vector = Sequence[int]
_STILL = [0, 0]


def blank_slices(
    model: SliceHeader, covered: Container[int] = (), vectors: list | None = None
) -> dict[int, bytes]:
    """By address, slices of `model`'s type for the macroblocks that are not `covered`.

    A slice stays within one row, so that a macroblock's only neighbour is the one before it.
    """
    slices, width = {}, model.sps.columns << model.has_pairs
    moves = vectors if model.slice_type == P_SLICE and not model.is_field else None
    for row in range(model.block_count // width):
        addresses = range(row * width, (row + 1) * width)
        for is_covered, group in itertools.groupby(addresses, lambda at: at in covered):
            if not is_covered:
                run = list(group)
                wanted = [
                    vector_at(moves, 16 * (at % width), 16 * row)
                    if moves and not model.has_pairs
                    else _STILL
                    for at in run
                ]
                slices[run[0]] = _slice(dataclasses.replace(model, address=run[0]), wanted)
    return slices


def _slice(header: SliceHeader, vectors: list[list[int]]) -> bytes:
    writer = BitWriter()
    write_start(writer, header)
    writer.signed(0)
    writer.bits(0b010, 3 * header.pps.controls_deblocking)  # It is off.
    align_for_data(writer, header)
    (_write_cabac if header.pps.cabac else _write_cavlc)(writer, header, vectors)
    return writer.escaped()


def _write_cavlc(writer: BitWriter, header: SliceHeader, vectors: list[list[int]]) -> None:
    chroma, skipped = header.sps.chroma_format, 0
    for index, (left, vector) in enumerate(itertools.pairwise([_STILL, *vectors])):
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


class _Encoder(BaseEncoder):
    def __init__(self, header: SliceHeader) -> None:
        super().__init__(header.pps.qp)
        self._values = INITIAL_VALUES[int(header.slice_type != I_SLICE)]

    def slope_and_intercept(self, context: int) -> tuple[int, int]:
        return int(self._values[context, 0]), int(self._values[context, 1])


def _write_cabac(writer: BitWriter, header: SliceHeader, vectors: list[list[int]]) -> None:
    coder, difference = _Encoder(header), _STILL
    skip = tables.B_SKIP if header.slice_type == B_SLICE else tables.P_SKIP
    for index, (left, vector) in enumerate(itertools.pairwise([_STILL, *vectors])):
        has_left, is_bottom = index > header.has_pairs, header.has_pairs and index % 2 == 1
        if index and not is_bottom:
            coder.carry_on()
        if header.slice_type == I_SLICE:
            _write_flat(coder, header, has_left, is_bottom)
            continue
        coder.encode(skip + any(left), not any(vector))
        before, difference = difference, _STILL
        if any(vector):
            difference = [vector[0] - left[0], vector[1] - left[1]]
            _write_moved(coder, header, difference, before, has_left)
    coder.finish(writer)


def _write_flat(coder: _Encoder, header: SliceHeader, has_left: bool, has_above: bool) -> None:
    if header.has_pairs and not has_above:
        coder.encode(tables.FIELD, False)
    coder.encode(tables.I_TYPE + has_left + has_above, True)
    coder.carry_on()
    for step in (3, 4, 6, 7):
        coder.encode(tables.I_TYPE + step, step == 6)
    if header.sps.chroma_format in (1, 2):
        coder.encode(tables.CHROMA_MODE, False)
    coder.encode(tables.QP_DELTA, False)
    for category in tables.CATEGORIES[: 3 if header.sps.chroma_format == 3 else 1, tables.DC]:
        coder.encode(int(tables.CODED[category]) + (not has_left) + 2 * (not has_above), False)


def _write_moved(
    coder: _Encoder, header: SliceHeader, difference: Vector, before: Vector, has_left: bool
) -> None:
    for step in range(3):
        coder.encode(tables.P_TYPE + step, False)
    for axis, (value, around) in enumerate(zip(difference, map(abs, before), strict=True)):
        first, size = tables.DIFFERENCE + 7 * axis, abs(value)
        coder.encode(first + (around > 2) + (around > 32), size > 0)
        for step in range(1, min(size + 1, 9)):
            coder.encode(first + min(step + 2, 6), step < size)
        if size >= 9:
            coder.exp_golomb(size - 9, 3)
        coder.bypass(value < 0, size > 0)
    for beside in (has_left, 1, 2 + has_left, 3):
        coder.encode(tables.LUMA_PATTERN + beside, False)
    if header.sps.chroma_format in (1, 2):
        coder.encode(tables.CHROMA_PATTERN, False)
