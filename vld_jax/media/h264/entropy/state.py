"""What a parser of H.264 keeps, and what it knows of a block's neighbours."""

import numpy as np

from vld_jax.media.bitstream.parsing.machine import signed
from vld_jax.media.bitstream.parsing.state import State, state_type
from vld_jax.media.video.picture import MAX_SIDE
from vld_jax.support.compiling import inlined

MISSING_NEIGHBOUR, BAD_REFERENCE, BAD_COUNT, BAD_VECTOR, BAD_CODE = range(8, 13)
REASONS = {
    MISSING_NEIGHBOUR: "a block is predicted from a neighbour that is not there",
    BAD_REFERENCE: "a block names a reference picture that is not there",
    BAD_COUNT: "a block has more coefficients than it can hold",
    BAD_VECTOR: "a motion vector is out of range",
    BAD_CODE: "the data holds a code that does not exist",
}

# These are copied by name from the headers.
SPS_FIELDS = [
    "columns",
    "chroma_format",
    "luma_bits",
    "pcm_bits",
    "direct_is_large",
    "longest_vector",
]
PPS_FIELDS = ["cabac", "allows_large_transform", "constrained_intra"]
SLICE_FIELDS = ["address", "block_count", "slice_type", "is_field", "has_pairs", "old_x264"]
_PLACE = [
    "first_address", "column", "had_qp_delta",
    "skips_left",  # Under CAVLC; -1 where a new run is due
]  # fmt: skip

# An edge describes a row or a column of four 4×4 blocks, with a byte for each in each of its words.
# Blocks come in z-order, so the last seen in a column is the one above, and the last in a row is
# the one to the left. After a macroblock, the two edges are its own bottom and right.
ABOVE, LEFT = range(2)
COUNTS = 0  # Of coefficients, for each plane
MODES = 3
REFERENCES = 4  # For each list
DIFFERENCES = 6  # Of motion vectors, for each list and axis
UNCODED = 10  # Whether the 8×8 luma block lacks coefficients
FLAGS, DC_CODED = 11, 12  # Of the whole macroblock. The second has a bit for each plane.
WORDS = 16
(
    NOT_SKIPPED,
    NOT_DIRECT,
    NOT_BLOCKS,
    IS_LARGE,
    HAS_CHROMA_MODE,
    HAS_CHROMA,
    HAS_CHROMA_AC,
    IS_PCM,
) = (1 << bit for bit in range(8))
ABSENT = 64  # As a count or a mode
DC_MODE = 2
EACH = 0x01010101

MAX_COLUMNS = MAX_SIDE // 16
STATE = state_type(
    contexts=1024,
    weighed=1024,
    lasting=[
        *((name, "i8") for name in SPS_FIELDS + PPS_FIELDS + SLICE_FIELDS),
        ("reference_counts", "i8", 2),
        *((name, "i8") for name in _PLACE),
        ("edges", "u4", (2, WORDS)),
        ("pair_edges", "u4", (2, 2, WORDS)),  # Right ones: by the column's parity, top and bottom
        ("pair_is_field", "u1", MAX_COLUMNS),
        ("row", "u4", (2 * MAX_COLUMNS, WORDS)),  # Bottom edges. A snapshot ends with those in use.
    ],
    scratch=[
        *((name, "i8") for name in ("in_field", "flags", "dc_coded", "coded_mask")),
        *((name, "i8", 4) for name in ("part_lists", "part_shapes")),
    ],
)


def _edge(counts: int, mode: int, uncoded: int, flags: int, dc_coded: int) -> np.ndarray:
    return np.array([*[counts] * 3, mode, *[0] * 6, uncoded, flags, dc_coded, 0, 0, 0], "u4") * EACH


PCM_FLAGS = NOT_SKIPPED | NOT_DIRECT | NOT_BLOCKS | HAS_CHROMA | HAS_CHROMA_AC | IS_PCM
NO_EDGE = _edge(ABSENT, ABSENT, 0, 0, ABSENT)
SKIPPED_EDGE = _edge(0, DC_MODE, 1, 0, 0)
PCM_EDGE = _edge(16, DC_MODE, 0, PCM_FLAGS, 7)


@inlined
def neighbour(s: State, side: int, what: int, at: int) -> int:
    """A property of the block above column `at`, or left of row `at`."""
    return signed(s.edges[side & 1, what & WORDS - 1]) >> (8 * at & 31) & 255


@inlined
def has_flag(s: State, side: int, flag: int) -> int:
    return s.edges[side, FLAGS] & flag != 0


@inlined
def remember(s: State, what: int, x: int, y: int, width: int, height: int, value: int) -> None:
    _fill(s, ABOVE, what & WORDS - 1, x, width, value)
    _fill(s, LEFT, what & WORDS - 1, y, height, value)


@inlined
def remember_for_all(s: State, what: int, value: int) -> None:
    s.edges[ABOVE, what] = s.edges[LEFT, what] = value * EACH


@inlined
def _fill(s: State, side: int, what: int, first: int, count: int, value: int) -> None:
    mask = (1 << (8 * count & 63)) - 1 << (8 * first & 31)
    s.edges[side, what] = s.edges[side, what] & ~mask | value * EACH & mask
