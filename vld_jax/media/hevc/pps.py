"""The picture parameter set (H.265 7.3.2.3), as far as parsing slices needs it."""

import dataclasses
import functools
import itertools

from vld_jax.media.bitstream.bits import BitReader, Malformed, Unsupported
from vld_jax.media.bitstream.nal import unescape
from vld_jax.media.bitstream.sets import oddity_count
from vld_jax.media.hevc.skipped_syntax import skip_scaling_lists

MAX_TILES_A_SIDE = 64


@dataclasses.dataclass
class Pps:
    id: int = 0
    sps_id: int = 0
    dependent_slices: bool = False
    has_output_flag: bool = False
    extra_header_bits: int = 0
    sign_hiding: bool = False
    has_cabac_init_flag: bool = False
    reference_counts: tuple[int, int] = (1, 1)
    qp: int = 26
    transform_skip: bool = False
    qp_deltas: bool = False
    qp_delta_depth: int = 0
    slice_chroma_offsets: bool = False
    weighted_p: bool = False
    weighted_b: bool = False
    lossless_blocks: bool = False
    tiles: bool = False
    wavefronts: bool = False
    tile_counts: tuple[int, int] = (1, 1)  # Columns, rows
    tile_sizes: tuple[list[int], ...] = ([], [])  # Of all but the last; empty if uniform
    filter_across_slices: bool = False
    deblocking_override: bool = False
    deblocking_off: bool = False
    list_modification: bool = False
    header_extension: bool = False
    has_extensions: bool = False  # Other than the range extensions, which follow
    log2_max_skip_size: int = 2
    cross_component: bool = False
    chroma_offset_depth: int = 0
    chroma_offset_count: int = 0
    oddities: int | None = oddity_count()

    @functools.cached_property
    def without_extensions(self) -> "Pps":
        """As the first profiles read it."""
        plain = {"log2_max_skip_size": 2, "cross_component": False, "chroma_offset_count": 0}
        return dataclasses.replace(self, has_extensions=False, **plain)  # type: ignore[arg-type]

    def tile_edges(self, axis: int, ctus: int) -> list[int]:
        """Where the tile columns (axis 0) or rows (axis 1) start, and where the last one ends."""
        count, sizes = self.tile_counts[axis], self.tile_sizes[axis]
        if max(count - 1, sum(sizes)) >= ctus:
            raise Unsupported("the tiles do not fit the picture")
        if sizes:
            return [0, *itertools.accumulate(sizes), ctus]
        return [index * ctus // count for index in range(count + 1)]


@functools.lru_cache(maxsize=16)  # Every candidate repeats its stream's parameter sets.
def parse_pps(nal: bytes) -> Pps:
    reader, pps = BitReader(unescape(nal), 16), Pps()
    pps.id, pps.sps_id = reader.unsigned(63), reader.unsigned(15)
    pps.dependent_slices, pps.has_output_flag = reader.flag(), reader.flag()
    pps.extra_header_bits = reader.bits(3)
    pps.sign_hiding, pps.has_cabac_init_flag = reader.flag(), reader.flag()
    pps.reference_counts = reader.unsigned(14) + 1, reader.unsigned(14) + 1
    pps.qp = 26 + reader.signed(-74, 25)
    rare = [pps.id, pps.sps_id, pps.extra_header_bits, reader.flag()]  # Constrained prediction
    pps.transform_skip, pps.qp_deltas = reader.flag(), reader.flag()
    if pps.qp_deltas:
        pps.qp_delta_depth = reader.unsigned(3)
    rare.append(reader.signed(-12, 12) != reader.signed(-12, 12))  # Chroma QP offsets
    pps.slice_chroma_offsets = reader.flag()
    pps.weighted_p, pps.weighted_b = reader.flag(), reader.flag()
    pps.lossless_blocks, pps.tiles, pps.wavefronts = reader.flag(), reader.flag(), reader.flag()
    if pps.tiles:
        _parse_tiles(reader, pps)
    pps.filter_across_slices = reader.flag()
    if reader.flag():
        pps.deblocking_override, pps.deblocking_off = reader.flag(), reader.flag()
        if not pps.deblocking_off:
            reader.signed(-6, 6), reader.signed(-6, 6)
    if has_lists := reader.flag():
        skip_scaling_lists(reader)
    pps.list_modification = reader.flag()
    rare += [has_lists, reader.unsigned(4)]  # Parallel merge level
    pps.header_extension = reader.flag()
    if is_extended := reader.flag():
        range_extension, pps.has_extensions = reader.flag(), reader.bits(7) != 0
        try:
            if range_extension:
                _parse_range_extension(reader, pps)
        except Malformed:  # In the first profiles, these bits may be anything.
            pps.has_extensions = True
    ends_well = is_extended or reader.ends_here()
    rare += [is_extended, pps.header_extension, reader.has_bytes_left]
    pps.oddities = sum(map(bool, rare)) if ends_well else None
    return pps


def _parse_range_extension(reader: BitReader, pps: Pps) -> None:
    if pps.transform_skip:
        pps.log2_max_skip_size = reader.unsigned(3) + 2
    pps.cross_component = reader.flag()
    if reader.flag():
        pps.chroma_offset_depth, pps.chroma_offset_count = (
            reader.unsigned(3),
            reader.unsigned(5) + 1,
        )


def _parse_tiles(reader: BitReader, pps: Pps) -> None:
    columns, rows = (reader.unsigned(MAX_TILES_A_SIDE - 1) + 1 for _ in range(2))
    pps.tile_counts = columns, rows
    if not reader.flag():
        pps.tile_sizes = tuple(
            [reader.unsigned() + 1 for _ in range(count - 1)] for count in pps.tile_counts
        )
    reader.flag()  # Filtering across tiles
