"""Writing parameter sets (H.265 7.3.2), from the few values in which they differ."""

import dataclasses
import functools

from vld_jax.media.bitstream.bits import BitWriter
from vld_jax.media.hevc.nal import PPS, SPS, VPS

_LEVELS = ((123, 2228224), (153, 8912896), (183, 35651584))  # With the most luma samples
_PICTURES_HELD = 6  # As every level allows


@dataclasses.dataclass(frozen=True)
class SetValues:
    bits: int = 8
    sao: bool = True
    wavefronts: bool = False
    filter_across_slices: bool = True
    slice_chroma_offsets: bool = False
    deblocking_override: bool = False
    deblocking_off: bool = False
    qp: int = 26
    log2_ctu_size: int = 6
    log2_min_coding_size: int = 3
    intra_depth: int = 0
    sign_hiding: bool = True
    transform_skip: bool = False
    qp_delta_depth: int | None = None  # None if the QP is the same in a whole slice
    width: int = 8192
    height: int = 8192
    order_bits: int = 8
    temporal_motion: bool = True
    has_cabac_init_flag: bool = False
    weighted_p: bool = False
    weighted_b: bool = False
    first_list: int = 1
    inter_depth: int = 0
    asymmetric_partitions: bool = False
    reorder_depth: int = 0  # This and the rest do not show in the slices.
    pictures_held: int = _PICTURES_HELD
    strong_smoothing: bool = True
    deblocking_offsets: tuple[int, int] = (0, 0)
    chroma_offsets: tuple[int, int] = (0, 0)
    crop: tuple[int, int] = (0, 0)  # Pixels at the right and at the bottom


@functools.lru_cache(maxsize=64)
def write_sets(values: SetValues) -> tuple[bytes, bytes, bytes]:
    return _video_set(values), _sequence_set(values), _picture_set(values)


def _opened(kind: int) -> BitWriter:
    writer = BitWriter()
    writer.bits(kind << 9 | 1, 16)
    return writer


def _closed(writer: BitWriter) -> bytes:
    writer.align()
    return writer.escaped()


def _numbers(writer: BitWriter, *values: int) -> None:
    for value in values:
        writer.unsigned(value)


def _flags(writer: BitWriter, *values: int) -> None:
    for value in values:
        writer.bits(value)


def _profile(writer: BitWriter, values: SetValues) -> None:
    """Main or Main 10, with progressive frames."""
    profile = 1 + (values.bits > 8)
    writer.bits(profile, 8)
    writer.bits(1 << 31 - profile | 1 << 29, 32)
    writer.bits(0b1001 << 44, 48)
    writer.bits(next((n for n, most in _LEVELS if values.width * values.height <= most), 186), 8)


def _ordering(writer: BitWriter, values: SetValues) -> None:
    writer.bits(1)
    _numbers(writer, max(values.pictures_held - 1, values.reorder_depth), values.reorder_depth, 0)


def _video_set(values: SetValues) -> bytes:
    writer = _opened(VPS)
    writer.bits(0x0C01FFFF, 32)
    _profile(writer, values)
    _ordering(writer, values)
    writer.bits(0b000000_1_0_0, 9)
    return _closed(writer)


def _sequence_set(values: SetValues) -> bytes:
    writer = _opened(SPS)
    writer.bits(1, 8)
    _profile(writer, values)
    _numbers(writer, 0, 1, values.width, values.height)
    writer.bits(any(values.crop))
    if any(values.crop):
        _numbers(writer, 0, values.crop[0] // 2, 0, values.crop[1] // 2)
    _numbers(writer, values.bits - 8, values.bits - 8, values.order_bits - 4)
    _ordering(writer, values)
    smallest, largest = values.log2_min_coding_size, values.log2_ctu_size
    _numbers(writer, smallest - 3, largest - smallest, 0, min(largest, 5) - 2)
    _numbers(writer, values.inter_depth, values.intra_depth)
    _flags(writer, 0, values.asymmetric_partitions, values.sao, 0)
    writer.unsigned(0)  # Each slice then lists its own references.
    _flags(writer, 0, values.temporal_motion, values.strong_smoothing, 0, 0)
    return _closed(writer)


def _picture_set(values: SetValues) -> bytes:
    writer = _opened(PPS)
    writer.bits(0b11_00_000, 7)
    _flags(writer, values.sign_hiding, values.has_cabac_init_flag)
    _numbers(writer, values.first_list - 1, 0)
    writer.signed(values.qp - 26)
    _flags(writer, 0, values.transform_skip, values.qp_delta_depth is not None)
    _numbers(writer, *[] if values.qp_delta_depth is None else [values.qp_delta_depth])
    for offset in values.chroma_offsets:
        writer.signed(offset)
    _flags(writer, values.slice_chroma_offsets, values.weighted_p, values.weighted_b, 0, 0)
    _flags(writer, values.wavefronts, values.filter_across_slices, 1)
    _flags(writer, values.deblocking_override, values.deblocking_off)
    for offset in () if values.deblocking_off else values.deblocking_offsets:
        writer.signed(offset)
    writer.bits(0b0_0_1_0_0, 5)
    return _closed(writer)
