"""Slices with no content: any decoder copies their blocks from a reference, or makes them grey."""

import itertools
from collections.abc import Container, Iterator

from vld_jax.media.bitstream.bits import BitWriter
from vld_jax.media.bitstream.codec import Deferred
from vld_jax.media.bitstream.concealing import Motion, no_motion, uncovered_runs, vectors_over
from vld_jax.media.bitstream.nal import escape
from vld_jax.media.hevc.nal import IDR_TYPES
from vld_jax.media.hevc.slice_header import I_SLICE, P_SLICE, SliceHeader

_blank_data = Deferred("vld_jax.media.hevc.conceal.blank_blocks", "blank_data")


def rows_in_coding_order(header: SliceHeader) -> Iterator[range]:
    """The CTU addresses of each row of each tile."""
    sps, pps = header.sps, header.pps
    for top, bottom in itertools.pairwise(pps.tile_edges(1, sps.ctu_rows)):
        for left, right in itertools.pairwise(pps.tile_edges(0, sps.ctu_columns)):
            for row in range(top, bottom):
                yield range(row * sps.ctu_columns + left, row * sps.ctu_columns + right)


def can_copy(model: SliceHeader) -> bool:
    return model.nal_type < 16 and any(used for _, used in model.short_term + model.long_term)


def blank_slices(
    nal_header: bytes, model: SliceHeader, covered: Container[int] = (), motion: Motion = no_motion
) -> dict[int, bytes]:
    """By address, slices for the CTUs that are not `covered`. `model` gives the picture's fields.

    A slice stays within one row of one tile, and so needs no entry points.
    """
    slices, used = {}, [step for step, is_used in model.short_term if is_used]
    nearest = min(used, key=lambda step: (step > 0, abs(step)), default=0)
    vectors = vectors_over(motion, -nearest) if can_copy(model) and nearest else None
    for row in rows_in_coding_order(model):
        for run in uncovered_runs(row, covered):
            _write_header(writer := BitWriter(), model, run.start)
            data = _blank_data(model, run, can_copy(model), vectors)
            slices[run.start] = nal_header + escape(writer.to_bytes() + data)
    return slices


def _write_header(writer: BitWriter, model: SliceHeader, address: int) -> None:
    """H.265 7.3.6."""
    sps, pps = model.sps, model.pps
    writer.bits(address == 0)
    writer.bits(0, model.nal_type >= 16)
    writer.unsigned(pps.id)
    if address:
        writer.bits(0, pps.dependent_slices)
        writer.bits(address, (sps.ctu_count - 1).bit_length())
    writer.bits(0, pps.extra_header_bits)
    writer.unsigned(P_SLICE if can_copy(model) else I_SLICE)
    writer.bits(1, pps.has_output_flag)
    if model.nal_type not in IDR_TYPES:
        write_references(writer, model)
    writer.bits(0, sps.sao * (1 + (sps.chroma_format != 0)))
    if can_copy(model):
        _write_inter_fields(writer, model)
    for _ in range(1 + 2 * pps.slice_chroma_offsets):
        writer.unsigned(0)
    writer.bits(0, pps.chroma_offset_count > 0)
    writer.bits(0, pps.deblocking_override + (pps.filter_across_slices and not pps.deblocking_off))
    for _ in range((pps.tiles or pps.wavefronts) + pps.header_extension):
        writer.unsigned(0)
    writer.align()


def _write_inter_fields(writer: BitWriter, model: SliceHeader) -> None:
    sps, pps = model.sps, model.pps
    writer.bits(0b11, 2)  # The number of references is given, and is one.
    usable = sum(used for _, used in model.short_term + model.long_term)
    writer.bits(0, (pps.list_modification and usable > 1) + pps.has_cabac_init_flag)
    if pps.weighted_p:
        for _ in range(1 + (sps.chroma_format != 0)):
            writer.unsigned(0)
        writer.bits(0, 1 + (sps.chroma_format != 0))
    writer.unsigned(4)  # Five merge candidates less four


def write_references(writer: BitWriter, model: SliceHeader) -> None:
    sps = model.sps
    writer.bits(model.order_lsb, sps.order_bits)
    writer.bits(0, 1 + bool(sps.reference_sets))  # A set of its own, and not a predicted one
    sides = [
        sorted((n * sign, used) for n, used in model.short_term if n * sign > 0) for sign in (-1, 1)
    ]
    for side in sides:
        writer.unsigned(len(side))
    for side in sides:
        for (nearer, _), (distance, used) in itertools.pairwise([(0, False), *side]):
            writer.unsigned(distance - nearer - 1)
            writer.bits(used)
    if sps.long_term:
        writer.bits(1, bool(sps.long_term_pictures))  # None from the sequence's list
        writer.unsigned(len(model.long_term))
        for low_bits, used in model.long_term:
            writer.bits(low_bits << 2 | used << 1, sps.order_bits + 2)
    writer.bits(model.temporal_motion, sps.temporal_motion)
