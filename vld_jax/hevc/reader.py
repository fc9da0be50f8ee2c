"""Reading part of one version of a slice, from a place that an earlier reading reached."""

import dataclasses
import itertools
import re
import threading
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from vld_jax.bitstream.bits import Malformed, Unsupported
from vld_jax.bitstream.nal import escaped_offset, unescape
from vld_jax.bitstream.reading import Reading, Version
from vld_jax.hevc.entropy import trace as columns
from vld_jax.hevc.entropy.state import STATE
from vld_jax.hevc.entropy.trace import SNAPSHOT_WORDS, STEP_BITS, trace
from vld_jax.hevc.entropy.walker import Walker
from vld_jax.hevc.nal import is_slice
from vld_jax.hevc.parameter_sets import ParameterSets
from vld_jax.hevc.slice_header import SliceHeader, parse_slice_header

_LONGEST_READING = 2048  # Bytes
_LONGEST_CTU = 8192
_LONGEST_HEADER = 4096
_LEAD = 2  # The bytes that decide whether the next one is an escape
_FIELDS: Any = STATE.fields
_RANGE_WORD, _CODE_WORD = (_FIELDS[name][1] // 8 for name in ("range", "offset"))
_NEIGHBOURS = slice(at := _FIELDS["neighbours"][1], at + _FIELDS["neighbours"][0].itemsize)
_this_thread = threading.local()


@dataclasses.dataclass(frozen=True, slots=True)
class Cursor:
    """A place between two CTUs. It is valid for any version that agrees up to and at `offset`."""

    snapshot: np.ndarray
    offset: int
    bit: int
    evidence: float
    entry_points: frozenset[int]
    is_start: bool = False

    @property
    def fingerprint(self) -> tuple[float, ...]:
        """Equal for readings that differed at most in bins that leave no trace, such as signs."""
        neighbours = zlib.crc32(self.snapshot.view(np.uint8)[_NEIGHBOURS].data)
        return self.offset, self.bit, self.evidence, neighbours, *self.registers

    @property
    def registers(self) -> tuple[int, int]:
        """The arithmetic decoder's interval, and the code's place in it."""
        return int(self.snapshot[_RANGE_WORD]), int(self.snapshot[_CODE_WORD])


class SliceReader:
    """`earlier` are the picture's segments just before this one, from an independent one on."""

    def __init__(self, sets: ParameterSets, earlier: Sequence[bytes] = ()) -> None:
        self._sets = sets
        self._previous: SliceHeader | None = None
        walker = _PausingWalker()
        for nal in earlier:
            self._previous = parse_slice_header(nal, sets, self._previous)
            walker.walk(nal, self._previous)
        self._address = walker.next_address if earlier else None
        self._inherited = walker.words[:SNAPSHOT_WORDS].copy()

    def read(
        self, version: Version, start: Cursor | None, stop: int, tolerance: float
    ) -> Reading[Cursor]:
        """Goes on to byte `stop`, or less far. With no `start`, it begins at the slice header."""
        walker = _PausingWalker()
        try:
            start = start or self._open(walker, version(0, _LONGEST_HEADER))
        except (Malformed, Unsupported) as fault:
            reached = getattr(fault, "offset", _LONGEST_HEADER) + 8
            return Reading([], np.array([0.0, reached]), np.zeros(2), True, True)
        origin, stop = start.offset - _LEAD, min(stop, start.offset + _LONGEST_READING)
        window = version(origin, stop + _LONGEST_CTU)
        ended, failed, rows, snapshots, substreams = walker.go_on(
            start, unescape(window), 8 * (stop - origin), tolerance
        )
        escapes = [match.start() + 2 - n for n, match in enumerate(re.finditer(b"\0\0\3", window))]

        def locate(offsets: np.ndarray) -> np.ndarray:
            return origin + offsets + (np.searchsorted(escapes, offsets, "right") if escapes else 0)

        bits = rows[:, (columns.PEAK_POSITION, columns.POSITION)].ravel().astype(np.int64)
        offsets, evidence = locate(bits >> 3), rows[:, (columns.PEAK, columns.EVIDENCE)].ravel()
        places = zip(offsets[1::2].tolist(), bits[1::2].tolist(), evidence[1::2], strict=True)
        cursors = [
            Cursor(snapshots[step].copy(), offset, bit & 7, value, start.entry_points)
            for step, (offset, bit, value) in enumerate(places)
            if not (ended and step == len(rows) - 1)
        ]
        for entry in locate(substreams).tolist() if len(substreams) else ():
            if not {entry, entry - 1} & start.entry_points:  # An entry may point at an escape.
                return Reading([start, *cursors], np.minimum(offsets, entry), evidence, True, True)
        return Reading([start, *cursors], offsets, evidence, ended, failed)

    def _open(self, walker: "_PausingWalker", head: bytes) -> Cursor:
        if not is_slice(head):
            raise Malformed("it is not a slice", 2)
        header = parse_slice_header(head, self._sets, self._previous)
        if self._address not in (None, header.address):
            raise Malformed("it does not follow the slice before it", header.data_offset)
        offset = escaped_offset(head, header.data_offset)
        entries = frozenset(offset + size for size in itertools.accumulate(header.substream_sizes))
        return Cursor(walker.at_start(self._inherited, header), offset, 0, 0.0, entries, True)


class _PausingWalker(Walker):
    def __init__(self) -> None:
        if not hasattr(_this_thread, "rows"):
            steps = 8 * _LONGEST_READING // STEP_BITS + 1
            _this_thread.rows = np.empty((steps, 4))
            _this_thread.snapshots = np.empty((steps, SNAPSHOT_WORDS), np.int64)
        super().__init__(gather_evidence=True)
        self.words = self._state.base.view(np.int64)  # type: ignore[union-attr]

    def at_start(self, inherited: np.ndarray, header: SliceHeader) -> np.ndarray:
        self.words[:SNAPSHOT_WORDS] = inherited
        self._load_headers(header)
        self._state["evidence"], self._state["odds"] = 0, 1
        return self.words[:SNAPSHOT_WORDS].copy()

    def go_on(
        self, start: Cursor, data: bytes, stop: int, tolerance: float
    ) -> tuple[bool, bool, np.ndarray, np.ndarray, np.ndarray]:
        s, rows, snapshots = self._state, _this_thread.rows, _this_thread.snapshots
        padded, bit = np.frombuffer(data + b"\0\0", np.uint8), 8 * _LEAD + start.bit
        steps, ended = trace(
            s, self.words, start.snapshot, padded, bit, start.is_start, stop, tolerance, rows,
            snapshots,
        )  # fmt: skip
        substreams = s["substream_starts"][: s["substream_count"]]
        return ended, bool(s["fault"]), rows[:steps], snapshots, substreams
