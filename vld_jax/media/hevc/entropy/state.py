"""What a parser of HEVC keeps, and what it knows of a block's neighbours."""

from vld_jax.media.bitstream.parsing.machine import load_word, store_word
from vld_jax.media.bitstream.parsing.state import State, state_type, word_index
from vld_jax.media.hevc.entropy.tables import SAVED_WORDS
from vld_jax.media.hevc.pps import MAX_TILES_A_SIDE
from vld_jax.media.video.picture import MAX_SIDE
from vld_jax.support.compiling import inlined

# These are copied by name from the headers.
SPS_FIELDS = [
    "width", "height", "ctu_columns", "ctu_rows", "chroma_format", "luma_bits", "chroma_bits",
    "log2_min_coding_size", "log2_ctu_size", "log2_min_transform_size", "log2_max_transform_size",
    "max_inter_depth", "max_intra_depth", "asymmetric_partitions",
    "pcm_luma_bits", "pcm_chroma_bits", "log2_min_pcm_size", "log2_max_pcm_size",
    "skip_contexts", "implicit_rdpcm", "explicit_rdpcm", "persistent_rice",
]  # fmt: skip
PPS_FIELDS = [
    "sign_hiding", "transform_skip", "qp_deltas", "qp_delta_depth", "lossless_blocks", "wavefronts",
    "log2_max_skip_size", "cross_component", "chroma_offset_depth", "chroma_offset_count",
]  # fmt: skip
SLICE_FIELDS = [
    "address", "dependent", "slice_type", "sao_luma", "sao_chroma", "zero_second_difference",
    "merge_candidates", "chroma_offsets", "reference_counts",
]  # fmt: skip

_PLACE = [
    "tile_column", "tile_row",
    "region_start",  # The first CTU that the current slice and tile share
    "has_left_ctu", "has_upper_ctu",
]  # fmt: skip
_CODING_UNIT = [
    "lossless", "intra", "partition", "qp_delta_coded", "chroma_offset_coded",
    "chroma_follows_luma",  # A bit for each part
]  # fmt: skip

# What the contexts need to know of a neighbour. Blocks come in z-order, so the last block seen in
# a column is the one above, and the last in a row is the one to the left.
ABOVE, LEFT = range(2)
DEPTH, SKIPPED, LUMA_MODE = range(3)
_CELLS = MAX_SIDE // 4

STATE = state_type(
    contexts=256,
    weighed=512,
    lasting=[
        *((name, "i8") for name in SPS_FIELDS + PPS_FIELDS + SLICE_FIELDS[:-1]),
        ("reference_counts", "i8", 2),
        *((name, "i8") for name in _PLACE),
        *((name, "i8", MAX_TILES_A_SIDE + 1) for name in ("column_edges", "row_edges")),
        *((name, "i8", SAVED_WORDS) for name in ("fresh_contexts", "row_contexts")),
        ("neighbours", "u1", (2, 3, _CELLS + 16)),
    ],
    scratch=[
        *((name, "i8") for name in _CODING_UNIT),
        ("luma_modes", "i8", 4),
        ("chroma_modes", "i8", 4),
        ("chroma_coded", "i8", 8),  # By transform depth; see transform_tree.py
    ],
)
SNAPSHOT_WORDS = word_index(STATE, "end_of_snapshot")


@inlined
def neighbour(s: State, side: int, what: int, x: int, y: int) -> int:
    """A property of the block above or left of a luma position, or -1 if there is none."""
    inside_ctu = (y if side == ABOVE else x) & ((1 << s.log2_ctu_size) - 1)
    has_ctu = s.has_upper_ctu if side == ABOVE else s.has_left_ctu
    value = s.neighbours[side, what, (x if side == ABOVE else y) >> 2 & _CELLS - 1]
    return value | -int(inside_ctu | has_ctu == 0)


@inlined
def remember(s: State, what: int, x: int, y: int, size: int, value: int) -> None:
    _fill(s, ABOVE, what, x >> 2 & _CELLS - 1, size >> 2, value)
    _fill(s, LEFT, what, y >> 2 & _CELLS - 1, size >> 2, value)


@inlined
def _fill(s: State, side: int, what: int, first: int, count: int, value: int) -> None:
    """Up to 16 cells, with no loop whose end the processor would have to guess."""
    cells, word = s.neighbours[side, what], value * 0x0101010101010101
    kept = (1 << 64 - 8 * min(count, 8)) - 1
    store_word(cells, first, word & ~kept | load_word(cells, first) & kept)
    if count > 8:
        store_word(cells, first + 8, word)


@inlined
def z_order_column(index: int) -> int:
    """The even bits of a z-order index. Those of `index >> 1` give the row."""
    return index & 1 | index >> 1 & 2 | index >> 2 & 4 | index >> 3 & 8
