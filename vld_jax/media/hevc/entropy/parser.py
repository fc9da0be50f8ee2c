"""The Python face of the compiled parser."""

import bisect
import functools
import itertools
import operator

import numpy as np

from vld_jax.media.bitstream.nal import escaped_offset
from vld_jax.media.bitstream.parsing.cabac import initial_contexts
from vld_jax.media.bitstream.parsing.parser import BaseParser, Program
from vld_jax.media.bitstream.parsing.state import word_index
from vld_jax.media.hevc.entropy import segment, state
from vld_jax.media.hevc.entropy.tables import CONTEXT_COUNT, INITIAL_VALUES
from vld_jax.media.hevc.slice_header import I_SLICE, P_SLICE, SliceHeader

_FIRST_FIELD = word_index(state.STATE, state.SPS_FIELDS[0])
_FIELDS = operator.attrgetter(
    *(f"sps.{name}" for name in state.SPS_FIELDS),
    *(f"pps.{name}" for name in state.PPS_FIELDS),
    *state.SLICE_FIELDS[:-1],
)


class Parser(BaseParser):
    program = Program(state.STATE, segment.parse_slice, segment.trace)

    def load_header(self, header: SliceHeader) -> None:
        s, sps, pps = self.state, header.sps, header.pps
        values = *_FIELDS(header), *header.reference_counts
        self.words[_FIRST_FIELD : _FIRST_FIELD + len(values)] = values
        columns, rows = pps.tile_edges(0, sps.ctu_columns), pps.tile_edges(1, sps.ctu_rows)
        s["column_edges"][: len(columns)], s["row_edges"][: len(rows)] = columns, rows
        s["tile_column"] = bisect.bisect(columns, header.address % sps.ctu_columns) - 1
        s["tile_row"] = bisect.bisect(rows, header.address // sps.ctu_columns) - 1
        fresh = _fresh_contexts(header.slice_type, header.swap_cabac_tables, header.qp)
        s["fresh_contexts"][:CONTEXT_COUNT], s["position"] = fresh, 8 * header.data_offset

    def snapshot_words(self) -> int:
        return state.SNAPSHOT_WORDS

    def entry_points(self, nal: bytes, header: SliceHeader) -> list[int]:
        origin = escaped_offset(nal, header.data_offset)
        return [origin + size for size in itertools.accumulate(header.substream_sizes)]


@functools.cache
def _fresh_contexts(slice_type: int, swap_tables: bool, qp: int) -> np.ndarray:
    """H.265 9.3.2.2."""
    table = 0
    if slice_type != I_SLICE:
        table = 1 if (slice_type == P_SLICE) != swap_tables else 2
    values = INITIAL_VALUES[table]
    return initial_contexts(values // 16 * 5 - 45, values % 16 * 8 - 16, qp)
