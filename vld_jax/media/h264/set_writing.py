"""Writing parameter sets (H.264 7.3.2.1 and 7.3.2.2), from the few values in which they differ."""

import dataclasses
import functools

from vld_jax.media.bitstream.bits import BitWriter
from vld_jax.media.h264.nal import PPS, SPS

# By level, the most macroblocks in a frame and in all reference frames (table A-1)
_LEVELS = ((31, 3600, 18000), (42, 8704, 34816), (51, 36864, 184320), (62, 139264, 696320))


@dataclasses.dataclass(frozen=True)
class SetValues:
    pps_id: int = 0
    cabac: bool = True
    chroma_format: int = 1
    bits: int = 8
    number_bits: int = 4
    order_bits: int = 0  # 0 for order type 2
    has_bottom_order: bool = False
    interlacing: int = 0  # 1 for fields, and 2 for pairs of macroblocks too
    controls_deblocking: bool = True
    qp: int = 26
    large_transform: bool = True
    columns: int = 512
    rows: int = 512
    first_list: int = 1
    second_list: int = 1
    weighted_p: bool = False
    weighted_b: int = 0
    references: int = 1  # This and the rest do not show in the slices.
    reorder_depth: int = 0
    chroma_offset: int = 0
    constrained_intra: bool = False
    crop: tuple[int, int] = (0, 0)  # Pixels at the right and at the bottom


@functools.lru_cache(maxsize=64)
def write_sets(values: SetValues) -> tuple[bytes, bytes]:
    return _sequence_set(values), _picture_set(values)


def _sequence_set(values: SetValues) -> bytes:
    writer, blocks = BitWriter(), values.columns * values.rows
    profile = 122 if values.chroma_format == 2 else 110 if values.bits > 8 else 100
    fitting = (
        n
        for n, frame, all_frames in _LEVELS
        if blocks <= min(frame, all_frames / values.references)
    )
    writer.bits((0x60 | SPS) << 24 | profile << 16 | next(fitting, 62), 32)
    for value in (0, values.chroma_format, values.bits - 8, values.bits - 8):
        writer.unsigned(value)
    writer.bits(0, 2)
    order = (0, values.order_bits - 4) if values.order_bits else (2,)
    for value in (values.number_bits - 4, *order, values.references):
        writer.unsigned(value)
    writer.bits(0)
    is_interlaced = values.interlacing > 0
    writer.unsigned(values.columns - 1)
    writer.unsigned((values.rows >> is_interlaced) - 1)
    writer.bits(values.interlacing - 1 if is_interlaced else 1, 1 + is_interlaced)
    writer.bits(2 | any(values.crop), 2)
    right, bottom = (
        values.crop[0] // 2,
        values.crop[1] >> is_interlaced + (values.chroma_format == 1),
    )
    for value in (0, right, 0, bottom) if any(values.crop) else ():
        writer.unsigned(value)
    # Of the usability information, only the restrictions, so that a player knows how long to wait.
    writer.bits(0b1_00000000_11, 11)
    for value in (0, 0, 15, 15, values.reorder_depth, max(values.references, values.reorder_depth)):
        writer.unsigned(value)
    writer.align()
    return writer.escaped()


def _picture_set(values: SetValues) -> bytes:
    writer = BitWriter()
    writer.bits(0x60 | PPS, 8)
    writer.unsigned(values.pps_id)
    writer.bits(8 | values.cabac << 2 | values.has_bottom_order << 1 | 1, 4)
    writer.unsigned(values.first_list - 1)
    writer.unsigned(values.second_list - 1)
    writer.bits(values.weighted_p << 2 | values.weighted_b, 3)
    for value in (values.qp - 26, 0, values.chroma_offset):
        writer.signed(value)
    writer.bits(
        values.controls_deblocking << 4
        | values.constrained_intra << 3
        | values.large_transform << 1,
        5,
    )
    writer.signed(values.chroma_offset)
    writer.align()
    return writer.escaped()
