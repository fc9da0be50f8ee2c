"""The Python face of the compiled walk."""

import bisect
import functools
import itertools
import threading

import numpy as np

from vld_jax.bitstream.bits import Malformed
from vld_jax.bitstream.nal import escaped_offset, unescape
from vld_jax.hevc.entropy import state
from vld_jax.hevc.entropy.segment import walk_segment
from vld_jax.hevc.entropy.tables import INITIAL_VALUES
from vld_jax.hevc.slice_header import I_SLICE, P_SLICE, SliceHeader

_REASONS = {
    state.RAN_PAST_END: "the slice runs past the end of its data",
    state.STOPPED_EARLY: "the slice stops before the end of its data",
    state.NO_END_FLAG: "the end flag is missing after the last block of a slice, tile or row",
    state.BAD_ALIGNMENT: "an end flag comes where the data does not end",
    state.OUT_OF_RANGE: "a coded value is out of range",
}


_this_thread = threading.local()
# Called directly, because Numba takes longer to infer the record's type than to walk a slice.
_walk_segment = walk_segment.get_overload(walk_segment.signatures[0])  # type: ignore[attr-defined]


class Walker:
    """Walks the consecutive slice segments of one picture. A thread uses one walker at a time."""

    def __init__(self, gather_evidence: bool = False) -> None:
        if not hasattr(_this_thread, "state"):
            _this_thread.state = np.zeros(1, state.STATE)[0]
        self._state = _this_thread.state
        self._state["weigh_bins"] = gather_evidence
        for name in ("address", "fault", "logged_bits", "ones", "seen"):
            self._state[name] = 0

    @property
    def next_address(self) -> int:
        """The CTU after the last segment walked; the picture's CTU count if that ended it."""
        return int(self._state["address"])

    @property
    def evidence(self) -> float:
        """log₂ of the odds that the last segment was read in step."""
        return float(self._state["evidence"])

    @property
    def best_offset(self) -> int:
        """The unescaped byte of the last segment at which that evidence was highest."""
        return int(self._state["best_position"]) // 8

    def walk(self, nal: bytes, header: SliceHeader) -> None:
        """Raises Malformed unless the slice data ends exactly as the standard requires."""
        s = self._state
        self._load_headers(header)
        data = np.frombuffer(unescape(nal) + b"\0\0", np.uint8)
        s["data"][: len(data)] = data
        s["size"] = len(data) - 2
        s["position"] = s["best_position"] = 8 * header.data_offset
        s["substream_count"] = s["evidence"] = s["best_evidence"] = 0
        s["odds"] = 1
        _walk_segment(s)
        self._check_entry_points(nal, header)
        if s["fault"]:
            raise Malformed(_REASONS[int(s["fault"])], int(s["fault_position"]) // 8)

    def bypass_steps(self, nal: bytes, header: SliceHeader) -> np.ndarray:
        """For each unescaped bit: what to add there to turn one bypass bin over, or 0."""
        count = self._state["logged_bits"] = min(8 * len(nal), state.MAX_LOGGED_BITS)
        self._state["bypass_log"][:count] = 0
        self.walk(nal, header)
        return self._state["bypass_log"][:count].copy()

    def _load_headers(self, header: SliceHeader) -> None:
        s, sps, pps = self._state, header.sps, header.pps
        for source, names in (
            (sps, state.SPS_FIELDS),
            (pps, state.PPS_FIELDS),
            (header, state.SLICE_FIELDS),
        ):
            for name in names:
                s[name] = getattr(source, name)
        columns, rows = pps.tile_edges(0, sps.ctu_columns), pps.tile_edges(1, sps.ctu_rows)
        s["column_edges"][: len(columns)], s["row_edges"][: len(rows)] = columns, rows
        s["tile_column"] = bisect.bisect(columns, header.address % sps.ctu_columns) - 1
        s["tile_row"] = bisect.bisect(rows, header.address // sps.ctu_columns) - 1
        s["fresh_contexts"] = _fresh_contexts(
            header.slice_type, header.swap_cabac_tables, header.qp
        )

    def _check_entry_points(self, nal: bytes, header: SliceHeader) -> None:
        found = self._state["substream_starts"][: self._state["substream_count"]].tolist()
        if not found:  # Some encoders give dependent segments entry points that they do not have.
            return
        origin = escaped_offset(nal, header.data_offset)
        promised = [origin + size for size in itertools.accumulate(header.substream_sizes)]
        for start, entry in zip(found, promised, strict=False):
            if len(unescape(nal[:entry])) != start:
                raise Malformed("a tile or row does not start where the header says", start)


@functools.cache
def _fresh_contexts(slice_type: int, swap_tables: bool, qp: int) -> np.ndarray:
    """H.265 9.3.2.2."""
    table = 0
    if slice_type != I_SLICE:
        table = 1 if (slice_type == P_SLICE) != swap_tables else 2
    slope, intercept = INITIAL_VALUES[table] // 16 * 5 - 45, INITIAL_VALUES[table] % 16 * 8 - 16
    level = np.clip((slope * max(qp, 0) >> 4) + intercept, 1, 126)
    return np.where(level < 64, 2 * (63 - level), 2 * (level - 64) + 1)
