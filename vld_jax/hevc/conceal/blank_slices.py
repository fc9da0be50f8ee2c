"""Slices with no content: any decoder copies their blocks from a reference, or makes them grey."""

import itertools
from collections.abc import Container, Iterator

from vld_jax.bitstream.bits import BitWriter
from vld_jax.hevc.conceal.arithmetic_encoder import ArithmeticEncoder
from vld_jax.hevc.entropy import tables
from vld_jax.hevc.nal import IDR_TYPES
from vld_jax.hevc.slice_header import I_SLICE, P_SLICE, SliceHeader
from vld_jax.hevc.sps import Sps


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
    nal_header: bytes, model: SliceHeader, covered: Container[int] = ()
) -> dict[int, bytes]:
    """By address, slices for the CTUs that are not `covered`. `model` gives the picture's fields.

    A slice stays within one row of one tile, and so needs no entry points.
    """
    slices = {}
    for row in rows_in_coding_order(model):
        for is_covered, group in itertools.groupby(row, lambda address: address in covered):
            if not is_covered:
                addresses, writer = list(group), BitWriter()
                _write_header(writer, model, addresses[0])
                _write_blocks(writer, model, addresses)
                slices[addresses[0]] = nal_header + writer.escaped()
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
        _write_references(writer, model)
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


def _write_references(writer: BitWriter, model: SliceHeader) -> None:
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


def _write_blocks(writer: BitWriter, model: SliceHeader, addresses: list[int]) -> None:
    sps, coder = model.sps, ArithmeticEncoder(model.pps.qp, not can_copy(model))
    row, first_column = divmod(addresses[0], sps.ctu_columns)
    left, top = first_column << sps.log2_ctu_size, row << sps.log2_ctu_size

    def block(x: int, y: int, log2: int) -> None:
        if not _fits(sps, x, y, log2):
            for down, across in itertools.product((0, 1 << log2 - 1), repeat=2):
                if x + across < sps.width and y + down < sps.height:
                    block(x + across, y + down, log2 - 1)
            return
        # A block is split only at the picture's edge, so no neighbour is deeper than this one.
        if log2 > sps.log2_min_coding_size:
            coder.encode(tables.SPLIT_CODING_UNIT, False)
        if model.pps.lossless_blocks:
            coder.encode(tables.LOSSLESS, False)
        if can_copy(model):
            coder.encode(tables.SKIP + (x > left) + (y > top), True)
        else:
            _write_flat_block(coder, sps, log2)

    for index in range(len(addresses)):
        if index:
            coder.carry_on()
        block(left + (index << sps.log2_ctu_size), top, sps.log2_ctu_size)
    coder.finish(writer)


def _write_flat_block(coder: ArithmeticEncoder, sps: Sps, log2: int) -> None:
    """Intra prediction with no residual, which is grey where the slice has no other blocks."""
    if log2 == sps.log2_min_coding_size:
        coder.encode(tables.PARTITION, True)
    if sps.log2_min_pcm_size <= log2 <= sps.log2_max_pcm_size:
        coder.carry_on()
    coder.encode(tables.LIKELY_LUMA_MODE, True)
    coder.bypass_zero()
    if sps.chroma_format:
        coder.encode(tables.CHROMA_MODE, False)
    leaf = min(log2, sps.log2_max_transform_size)
    chroma_flags = (
        2 * bool(sps.chroma_format) * (1 + (sps.chroma_format == 2 and log2 in (leaf, 3)))
    )
    can_split = leaf > sps.log2_min_transform_size and log2 - leaf < sps.max_intra_depth
    for _ in range(chroma_flags * (leaf < log2)):
        coder.encode(tables.CHROMA_CODED, False)
    for _ in range(4 ** (log2 - leaf)):
        if can_split:
            coder.encode(tables.SPLIT_TRANSFORM + 5 - leaf, False)
        for _ in range(chroma_flags * (leaf == log2)):
            coder.encode(tables.CHROMA_CODED, False)
        coder.encode(tables.LUMA_CODED + (leaf == log2), False)


def _fits(sps: Sps, x: int, y: int, log2: int) -> bool:
    return x + (1 << log2) <= sps.width and y + (1 << log2) <= sps.height
