"""The sequence parameter set (H.264 7.3.2.1), as far as parsing slices needs it."""

import contextlib
import dataclasses
import functools

from vld_jax.media.bitstream.bits import BitReader, Malformed
from vld_jax.media.bitstream.nal import unescape
from vld_jax.media.bitstream.sets import is_odd_rate, oddity_count
from vld_jax.media.h264.nal import PROFILES

_BASELINE, _MAIN, _EXTENDED = 66, 77, 88
_LONGEST_DIFFERENCE = 2**14  # Of motion vectors below level 6, in quarters of a sample


@dataclasses.dataclass
class Sps:
    id: int = 0
    profile: int = _MAIN
    chroma_format: int = 1  # 0 is monochrome; 1, 2 and 3 are 4:2:0, 4:2:2 and 4:4:4.
    separate_planes: bool = False
    luma_bits: int = 8
    chroma_bits: int = 8
    number_bits: int = 4  # Of frame_num
    order_type: int = 0
    order_bits: int = 4
    has_order_deltas: bool = False  # This and the next three are for order type 1.
    non_reference_offset: int = 0
    bottom_offset: int = 0
    order_cycle: tuple[int, ...] = ()
    references: int = 1
    allows_gaps: bool = False
    columns: int = 0  # Of macroblocks
    rows: int = 0
    has_fields: bool = False
    has_pairs: bool = False
    direct_is_large: bool = True
    window: tuple[int, int, int, int] = (0, 0, 0, 0)  # Top, left, height and width to show
    reorder_depth: int = 0
    longest_vector: int = _LONGEST_DIFFERENCE
    pcm_bits: int = 0  # Of a macroblock of raw samples
    oddities: int | None = oddity_count()

    @property
    def allows_extensions(self) -> bool:
        return self.profile not in (_BASELINE, _MAIN, _EXTENDED)

    @property
    def is_extended(self) -> bool:
        return self.profile == _EXTENDED


@functools.lru_cache(maxsize=16)  # Every candidate repeats its stream's parameter sets.
def parse_sps(nal: bytes) -> Sps:
    reader = BitReader(unescape(nal), 8)
    sps = Sps(profile=reader.bits(8))
    reader.require(sps.profile in PROFILES, "its profile does not exist")
    level, sps.id = reader.bits(16) & 255, reader.unsigned(31)
    if sps.allows_extensions:
        _parse_format(reader, sps)
    sps.pcm_bits = 256 * sps.luma_bits + (0, 128, 256, 512)[sps.chroma_format] * sps.chroma_bits
    sps.number_bits = reader.unsigned(12) + 4
    _parse_order(reader, sps)
    sps.references, sps.allows_gaps = reader.unsigned(16), reader.flag()
    _parse_size(reader, sps)
    sps.longest_vector = _LONGEST_DIFFERENCE << 2 * (level >= 60 or max(sps.window) > 4096)
    if sps.profile != _BASELINE and sps.order_type != 2:
        sps.reorder_depth = sps.references
    sps.oddities = None
    with contextlib.suppress(Malformed):  # Cameras cut the usability information short.
        oddities = reader.flag() and _parse_usability(reader, sps)
        rare = (sps.id, sps.allows_gaps, sps.order_type == 1, *sps.window[:2])
        if reader.ends_here():
            sps.oddities = oddities + sum(map(bool, rare)) + reader.has_bytes_left
    return sps


def _parse_format(reader: BitReader, sps: Sps) -> None:
    sps.chroma_format = reader.unsigned(3)
    sps.separate_planes = sps.chroma_format == 3 and reader.flag()
    sps.luma_bits, sps.chroma_bits = reader.unsigned(6) + 8, reader.unsigned(6) + 8
    reader.flag()
    skip_scaling_lists(reader, (12 if sps.chroma_format == 3 else 8) * reader.flag())


def skip_scaling_lists(reader: BitReader, count: int) -> None:
    for index in range(count):
        scale = 8 * reader.flag()
        for _ in range(16 if index < 6 else 64):
            scale = scale and (scale + reader.signed(-128, 127)) % 256


def _parse_order(reader: BitReader, sps: Sps) -> None:
    sps.order_type = reader.unsigned(2)
    if sps.order_type == 0:
        sps.order_bits = reader.unsigned(12) + 4
    elif sps.order_type == 1:
        sps.has_order_deltas = not reader.flag()
        sps.non_reference_offset, sps.bottom_offset = reader.signed(), reader.signed()
        sps.order_cycle = tuple(reader.signed() for _ in range(reader.unsigned(255)))


def _parse_size(reader: BitReader, sps: Sps) -> None:
    sps.columns, rows = reader.unsigned() + 1, reader.unsigned() + 1
    sps.has_fields = not reader.flag()
    sps.rows, sps.has_pairs = rows << sps.has_fields, sps.has_fields and reader.flag()
    sps.direct_is_large = reader.flag()
    left, right, top, bottom = [reader.unsigned() for _ in range(4)] if reader.flag() else [0] * 4
    across = 1 + (sps.chroma_format in (1, 2))
    down = 1 + (sps.chroma_format == 1) << sps.has_fields
    height, width = (
        16 * sps.rows - down * (top + bottom),
        16 * sps.columns - across * (left + right),
    )
    reader.require(height > 0 and width > 0, "nothing is left after cropping")
    sps.window = down * top, across * left, height, width


def _parse_usability(reader: BitReader, sps: Sps) -> int:
    """H.264 E.1.1. All that we need of it comes last. Returns how many rare values it has."""
    if reader.flag() and reader.bits(8) == 255:
        reader.bits(32)
    reader.bits(reader.flag())
    if reader.flag():
        reader.bits(24 * (reader.bits(5) & 1))
    for _ in range(2 * reader.flag()):
        reader.unsigned()
    oddities = 0
    if reader.flag():
        oddities += is_odd_rate(reader.bits(32), reader.bits(33) >> 1)
    if _skip_buffer_model(reader) | _skip_buffer_model(reader):
        oddities += 1
        reader.flag()
    if reader.bits(2) & 1:
        reader.flag()
        sps.reorder_depth = [reader.unsigned(16) for _ in range(6)][4]
    return oddities


def _skip_buffer_model(reader: BitReader) -> bool:
    if is_present := reader.flag():
        count, _ = reader.unsigned(31) + 1, reader.bits(8)
        for _ in range(count):
            reader.unsigned(), reader.unsigned(), reader.flag()
        reader.bits(20)
    return is_present
