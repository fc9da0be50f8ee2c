"""The sequence parameter set (H.265 7.3.2.2), as far as parsing slices needs it."""

import dataclasses
import functools

from vld_jax.media.bitstream.bits import BitReader, Malformed
from vld_jax.media.bitstream.nal import unescape
from vld_jax.media.bitstream.sets import oddity_count
from vld_jax.media.hevc import skipped_syntax
from vld_jax.media.hevc.reference_sets import ReferenceSet, parse_reference_set

_PROFILES_WITHOUT_EXTENSIONS = (1, 2, 3)  # Main, Main 10, Main Still Picture


@dataclasses.dataclass
class Sps:
    id: int = 0
    chroma_format: int = 1  # 0 is monochrome; 1, 2 and 3 are 4:2:0, 4:2:2 and 4:4:4.
    width: int = 0
    height: int = 0
    window: tuple[int, int, int, int] = (0, 0, 0, 0)  # Top, left, height and width to show
    luma_bits: int = 8
    chroma_bits: int = 8
    order_bits: int = 4
    reorder_depth: int = 0
    log2_min_coding_size: int = 3
    log2_ctu_size: int = 6
    log2_min_transform_size: int = 2
    log2_max_transform_size: int = 5
    max_inter_depth: int = 0
    max_intra_depth: int = 0
    asymmetric_partitions: bool = False
    sao: bool = False
    pcm_luma_bits: int = 0
    pcm_chroma_bits: int = 0
    log2_min_pcm_size: int = 0
    log2_max_pcm_size: int = 0  # 0 without PCM
    reference_sets: list[ReferenceSet] = dataclasses.field(default_factory=list)
    long_term: bool = False
    long_term_pictures: list[tuple[int, bool]] = dataclasses.field(default_factory=list)
    temporal_motion: bool = False
    allows_extensions: bool = False
    unsupported: bool = False  # It turns on a tool whose slice syntax we do not know.
    skip_contexts: bool = False  # This and the next three are tools of the range extensions.
    implicit_rdpcm: bool = False
    explicit_rdpcm: bool = False
    persistent_rice: bool = False
    oddities: int | None = oddity_count()

    @property
    def ctu_columns(self) -> int:
        return -(-self.width >> self.log2_ctu_size)

    @property
    def ctu_rows(self) -> int:
        return -(-self.height >> self.log2_ctu_size)

    @property
    def ctu_count(self) -> int:
        return self.ctu_columns * self.ctu_rows


@functools.lru_cache(maxsize=16)  # Every candidate repeats its stream's parameter sets.
def parse_sps(nal: bytes) -> Sps:
    reader, sps = BitReader(unescape(nal), 20), Sps()
    sub_layers = reader.bits(3) + 1
    reader.bits(4)
    sps.allows_extensions = reader.bits(5) not in _PROFILES_WITHOUT_EXTENSIONS
    reader.bits(88)
    skipped_syntax.skip_sub_layer_profiles(reader, sub_layers)
    sps.id = reader.unsigned(15)
    _parse_format(reader, sps)
    sps.order_bits = reader.unsigned(12) + 4
    for _ in range(sub_layers if reader.flag() else 1):
        _, sps.reorder_depth, _ = reader.unsigned(16), reader.unsigned(16), reader.unsigned()
    _parse_block_sizes(reader, sps)
    if has_lists := reader.flag() and reader.flag():
        skipped_syntax.skip_scaling_lists(reader)
    sps.asymmetric_partitions, sps.sao = reader.flag(), reader.flag()
    if reader.flag():
        _parse_pcm(reader, sps)
    _parse_references(reader, sps)
    reader.flag()
    rest = sps if sps.allows_extensions else Sps()  # The first profiles ignore the extensions.
    rest.unsupported |= _parse_extensions(reader, rest, sub_layers)
    rare = (has_lists, sps.log2_max_pcm_size, sps.long_term, sps.id, nal[2] >> 4, rest.unsupported)
    sps.oddities = None if rest.oddities is None else rest.oddities + sum(map(bool, rare))
    return sps


def _parse_format(reader: BitReader, sps: Sps) -> None:
    sps.chroma_format = reader.unsigned(3)
    sps.unsupported = sps.chroma_format == 3 and reader.flag()  # Separate colour planes
    sps.width, sps.height = reader.unsigned(), reader.unsigned()
    left, right, top, bottom = [reader.unsigned() for _ in range(4)] if reader.flag() else [0] * 4
    across, down = 1 + (sps.chroma_format in (1, 2)), 1 + (sps.chroma_format == 1)
    height, width = sps.height - down * (top + bottom), sps.width - across * (left + right)
    reader.require(height > 0 and width > 0, "nothing is left after cropping")
    sps.window = down * top, across * left, height, width
    sps.luma_bits, sps.chroma_bits = reader.unsigned(8) + 8, reader.unsigned(8) + 8


def _parse_block_sizes(reader: BitReader, sps: Sps) -> None:
    sps.log2_min_coding_size = reader.unsigned(3) + 3
    sps.log2_ctu_size = sps.log2_min_coding_size + reader.unsigned(3)
    sps.log2_min_transform_size = reader.unsigned(3) + 2
    sps.log2_max_transform_size = sps.log2_min_transform_size + reader.unsigned(3)
    sps.max_inter_depth, sps.max_intra_depth = reader.unsigned(4), reader.unsigned(4)
    smallest = 1 << sps.log2_min_coding_size
    reader.require(
        4 <= sps.log2_ctu_size <= 6
        and sps.log2_min_transform_size < sps.log2_min_coding_size
        and sps.log2_max_transform_size <= min(5, sps.log2_ctu_size)
        and all(side and side % smallest == 0 for side in (sps.width, sps.height)),
        "its block sizes are impossible",
    )


def _parse_pcm(reader: BitReader, sps: Sps) -> None:
    sps.pcm_luma_bits, sps.pcm_chroma_bits = reader.bits(4) + 1, reader.bits(4) + 1
    sps.log2_min_pcm_size = reader.unsigned(2) + 3
    sps.log2_max_pcm_size = sps.log2_min_pcm_size + reader.unsigned(2)
    reader.flag()


def _parse_references(reader: BitReader, sps: Sps) -> None:
    for _ in range(reader.unsigned(64)):
        sps.reference_sets.append(parse_reference_set(reader, sps.reference_sets, in_slice=False))
    sps.long_term = reader.flag()
    for _ in range(reader.unsigned(32) if sps.long_term else 0):
        sps.long_term_pictures.append((reader.bits(sps.order_bits), reader.flag()))
    sps.temporal_motion = reader.flag()


def _parse_extensions(reader: BitReader, sps: Sps, sub_layers: int) -> bool:
    """Returns whether they hold a tool that we cannot read."""
    sps.oddities = None
    try:
        oddities = reader.flag() and skipped_syntax.skip_usability_information(reader, sub_layers)
        range_extension, others = divmod(reader.bits(8 * reader.flag()), 128)
        flags = [bool(range_extension) and reader.flag() for _ in range(9)]
    except Malformed:  # Some encoders write the usability information wrongly, and still decode.
        return True
    sps.skip_contexts, sps.implicit_rdpcm, sps.explicit_rdpcm = flags[1:4]
    extended_precision, _, _, sps.persistent_rice, aligned_bypass = flags[4:]
    if reader.ends_here() or (others and reader.has_bytes_left):
        sps.oddities = oddities + range_extension + reader.has_bytes_left
    return bool(others or extended_precision or aligned_bypass)
