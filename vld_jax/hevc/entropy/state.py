"""The walker's state: one flat record, so that compiled functions pass a single pointer."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np

from vld_jax.bitstream.nal import MAX_NAL_BYTES
from vld_jax.compiling import jit
from vld_jax.console import notice
from vld_jax.hevc.entropy.tables import CONTEXT_COUNT
from vld_jax.hevc.pps import MAX_TILES_A_SIDE
from vld_jax.video.picture import MAX_SIDE

NO_FAULT, RAN_PAST_END, STOPPED_EARLY, NO_END_FLAG, BAD_ALIGNMENT, OUT_OF_RANGE = range(6)

# These are copied by name from the headers.
SPS_FIELDS = [
    "width", "height", "ctu_columns", "ctu_rows", "chroma_format", "luma_bits", "chroma_bits",
    "log2_min_coding_size", "log2_ctu_size", "log2_min_transform_size", "log2_max_transform_size",
    "max_inter_depth", "max_intra_depth", "asymmetric_partitions",
    "pcm_luma_bits", "pcm_chroma_bits", "log2_min_pcm_size", "log2_max_pcm_size",
]  # fmt: skip
PPS_FIELDS = [
    "sign_hiding", "transform_skip", "qp_deltas", "qp_delta_depth", "lossless_blocks", "wavefronts",
]  # fmt: skip
SLICE_FIELDS = [
    "address", "dependent", "slice_type", "sao_luma", "sao_chroma", "reference_counts",
    "zero_second_difference", "merge_candidates",
]  # fmt: skip

_NUMBERS = [
    "size",  # Of the unescaped NAL unit in `data`, in bytes
    "position",  # The next bit to read
    "range", "offset",  # The arithmetic decoder
    "fault", "fault_position",
    "weigh_bins",  # Whether to gather `evidence`; see cabac.py
    "best_position",  # Where `evidence` was highest
    "logged_bits",  # How much of `bypass_log` to fill
    "substream_count",
    "tile_column", "tile_row",
    "region_start",  # The first CTU that the current slice and tile share
    "has_left_ctu", "has_upper_ctu",
    "lossless", "intra", "partition", "qp_delta_coded",  # Of the current coding unit
]  # fmt: skip
MAX_LOGGED_BITS = 2**20
_MAX_SUBSTREAMS = MAX_TILES_A_SIDE * MAX_SIDE // 16

# What the contexts need to know of a neighbour. Blocks come in z-order, so the last block seen in
# a column is the one above, and the last in a row is the one to the left.
ABOVE, LEFT = range(2)
DEPTH, SKIPPED, LUMA_MODE = range(3)

STATE = np.dtype(
    [
        *((name, "i8") for name in SPS_FIELDS + PPS_FIELDS + _NUMBERS),
        *((name, "i8", (2,) if name == "reference_counts" else ()) for name in SLICE_FIELDS),
        *((name, "f8") for name in ("odds", "evidence", "best_evidence")),
        ("column_edges", "i8", MAX_TILES_A_SIDE + 1),
        ("row_edges", "i8", MAX_TILES_A_SIDE + 1),
        # A context is 2·state + its most probable symbol.
        *((name, "i1", CONTEXT_COUNT) for name in ("contexts", "fresh_contexts", "row_contexts")),
        ("ones", "f8", CONTEXT_COUNT),
        ("seen", "f8", CONTEXT_COUNT),
        ("neighbours", "i1", (2, 3, MAX_SIDE // 4 + 16)),
        ("luma_modes", "i8", 4),
        ("chroma_modes", "i8", 4),
        ("chroma_coded", "i8", 6),  # By transform depth; see transform_tree.py
        ("coded_sub_blocks", "i1", (9, 9)),
        ("levels", "i8", 16),
        ("substream_starts", "i4", _MAX_SUBSTREAMS),
        # By bit position: what to add to the code there to turn a bypass bin over, or 0
        ("bypass_log", "i2", MAX_LOGGED_BITS),
        ("data", "u1", MAX_NAL_BYTES + 4),  # Only the pages in use are ever mapped.
    ],
    align=True,
)

if sys.stderr.isatty() and not any(Path(__file__).parent.glob("__pycache__/segment*.nbi")):
    notice("compiling the slice check; this happens once")

State = Any
Function = TypeVar("Function", bound=Callable[..., Any])
_TYPES = {
    State: numba.from_dtype(STATE),
    int: numba.int64,
    bool: numba.boolean,
    float: numba.float64,
    None: numba.void,
}


def compiled(function: Function) -> Function:
    """Compiles for the annotated types. Indices are checked, as the data is untrusted."""
    *arguments, result = (_TYPES[kind] for kind in function.__annotations__.values())
    return jit(result(*arguments), boundscheck=True, error_model="numpy")(function)


@compiled
def fail(s: State, fault: int) -> None:
    """Notes the first fault. The walk stops at the end of the CTU."""
    if s.fault == NO_FAULT:
        s.fault = RAN_PAST_END if s.position > 8 * s.size else fault
        s.fault_position = s.position


@compiled
def neighbour(s: State, side: int, what: int, x: int, y: int) -> int:
    """A property of the block above or left of a luma position, or -1 if there is none."""
    inside_ctu = (y if side == ABOVE else x) & ((1 << s.log2_ctu_size) - 1)
    if inside_ctu or (s.has_upper_ctu if side == ABOVE else s.has_left_ctu):
        return s.neighbours[side, what, (x if side == ABOVE else y) >> 2]
    return -1


@compiled
def remember(s: State, what: int, x: int, y: int, size: int, value: int) -> None:
    for step in range(size >> 2):
        s.neighbours[ABOVE, what, (x >> 2) + step] = value
        s.neighbours[LEFT, what, (y >> 2) + step] = value


@compiled
def z_order_column(index: int) -> int:
    """The even bits of a z-order index. Those of `index >> 1` give the row."""
    return index & 1 | index >> 1 & 2 | index >> 2 & 4 | index >> 3 & 8
