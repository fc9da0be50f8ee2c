"""The Python face of the compiled parser."""

import functools
import operator
from typing import ClassVar

import numpy as np

from vld_jax.media.bitstream.parsing.cabac import initial_contexts
from vld_jax.media.bitstream.parsing.parser import BaseParser, Program
from vld_jax.media.bitstream.parsing.state import REASONS, word_index
from vld_jax.media.h264.entropy import segment, state
from vld_jax.media.h264.entropy.context_values import INITIAL_VALUES
from vld_jax.media.h264.slice_header import I_SLICE, SliceHeader

_CONTEXTS, _FIRST_FIELD, _EDGES, _ROW = (
    word_index(state.STATE, name) for name in ("contexts", state.SPS_FIELDS[0], "edges", "row")
)
_FIELDS = operator.attrgetter(
    *(f"sps.{name}" for name in state.SPS_FIELDS),
    *(f"pps.{name}" for name in state.PPS_FIELDS),
    *state.SLICE_FIELDS,
)


class Parser(BaseParser):
    program = Program(state.STATE, segment.parse_slice, segment.trace)
    reasons: ClassVar = REASONS | state.REASONS

    def load_header(self, header: SliceHeader) -> None:
        column = (header.address >> header.has_pairs) % header.sps.columns
        values = *_FIELDS(header), *header.reference_counts, header.address, column, 0, -1
        self.words[_FIRST_FIELD:_EDGES] = values
        table = 0 if header.slice_type == I_SLICE else 1 + header.cabac_table
        self.words[_CONTEXTS:_FIRST_FIELD] = _fresh_contexts(table, header.qp)
        self.state["position"] = header.data_position

    def snapshot_words(self) -> int:
        return _ROW + (int(self.state["columns"] << self.state["has_pairs"]) * state.WORDS) // 2


@functools.cache
def _fresh_contexts(table: int, qp: int) -> np.ndarray:
    """H.264 9.3.1.1."""
    slopes, intercepts = INITIAL_VALUES[table].T
    return initial_contexts(slopes, intercepts, qp)
