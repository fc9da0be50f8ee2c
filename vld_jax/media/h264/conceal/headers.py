"""Writing slice headers (H.264 7.3.3), for blank slices and for those that must change."""

from vld_jax.media.bitstream.bits import BitWriter
from vld_jax.media.bitstream.nal import unescape
from vld_jax.media.h264.nal import IDR, SLICE
from vld_jax.media.h264.slice_header import B_SLICE, I_SLICE, SliceHeader


def write_start(writer: BitWriter, header: SliceHeader) -> None:
    """From the NAL unit header to just before the QP. Each list gets one reference."""
    sps, picture = header.sps, header.picture
    writer.bits(0x60 * picture.is_reference | (SLICE if picture.idr_number is None else IDR), 8)
    for value in (header.address >> header.has_pairs, header.slice_type, header.pps.id):
        writer.unsigned(value)
    writer.bits(picture.number, sps.number_bits)
    writer.bits(header.is_field, sps.has_fields)
    writer.bits(picture.field or 0, header.is_field)
    if picture.idr_number is not None:
        writer.unsigned(picture.idr_number)
    writer.bits(picture.order_lsb, sps.order_bits * (sps.order_type == 0))
    if sps.order_type == 0 or sps.has_order_deltas:
        count = sps.has_order_deltas + (header.pps.has_bottom_order and not header.is_field)
        for delta in (*picture.order_deltas, 0, 0)[:count]:
            writer.signed(delta)
    writer.bits(1, header.pps.has_redundant_count)
    if header.slice_type != I_SLICE:
        _write_inter_fields(writer, header)
    if picture.idr_number is not None:
        writer.bits(header.idr_flags, 2)
    elif picture.is_reference:
        writer.bits(header.operations is not None)
        for operation in () if header.operations is None else (*header.operations, (0,)):
            for value in operation:
                writer.unsigned(value)
    writer.bits(1, header.pps.cabac and header.slice_type != I_SLICE)


def _write_inter_fields(writer: BitWriter, header: SliceHeader) -> None:
    is_b = header.slice_type == B_SLICE
    lists, planes = 1 + is_b, 2 if header.sps.chroma_format else 1
    writer.bits(1, is_b)  # Direct prediction is spatial.
    writer.bits(2 ** (1 + lists) - 1, 1 + lists)
    writer.bits(0, lists)
    if header.pps.weighted_b if is_b else header.pps.weighted_p:
        writer.bits(2**planes - 1, planes)
        writer.bits(0, planes * lists)


def align_for_data(writer: BitWriter, header: SliceHeader) -> None:
    spare = -len(writer.digits) % 8 * header.pps.cabac
    writer.bits(2**spare - 1, spare)


def with_header(nal: bytes, old: SliceHeader, new: SliceHeader) -> bytes:
    """An I slice with other fields. Under CAVLC, any raw samples in it may lose their alignment."""
    data, writer = unescape(nal).rstrip(b"\0"), BitWriter()
    write_start(writer, new)
    writer.copy(data, old.qp_position, old.end_position)
    align_for_data(writer, new)
    end = 8 * len(data) - (0 if old.pps.cabac else (data[-1] & -data[-1]).bit_length() - 1)
    writer.copy(data, old.data_position, end)
    writer.bits(0, -len(writer.digits) % 8)
    return writer.escaped()
