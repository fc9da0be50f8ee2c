"""Reading part of one version of a slice, from a place that an earlier reading reached."""

import dataclasses
import math
import re
import threading
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from vld_jax.media.bitstream.bits import Malformed, Unsupported
from vld_jax.media.bitstream.nal import escaped_offset
from vld_jax.media.bitstream.parsing import tracing
from vld_jax.media.bitstream.parsing.evidence import no_priors
from vld_jax.media.bitstream.parsing.parser import BaseParser
from vld_jax.media.bitstream.parsing.state import NUMBERS, word_index
from vld_jax.media.bitstream.reading import Reading, Screening, Version, as_version

_LONGEST_READING = 2048  # Bytes
_LONGEST_HEADER = 4096
_STEP, _SHORT_STEP = tracing.STEP_BITS, 16
_LEAD = 2  # The bytes that decide whether the next one is an escape
_RUN_UP = 1024  # Bytes: more than most blocks take, and enough for the evidence to settle
_POSITION, _RANGE, _CODE, _LASTING, _WEIGHS, _PADDING = map(
    NUMBERS.index, ("position", "range", "offset", "lasting_start", "weigh_bins", "allowed_padding")
)
_EVIDENCE = len(NUMBERS)
_NO_CHANGE = np.zeros((1, 2), np.int64)
_WITHOUT_PRIORS = np.zeros((0, 2), np.float32)
_skimmed = threading.local()


@dataclasses.dataclass(frozen=True, slots=True)
class Cursor:
    """A place between two blocks. It is valid for any version that agrees up to and at `offset`."""

    snapshot: np.ndarray
    offset: int
    bit: int
    evidence: float
    entry_points: frozenset[int]
    is_start: bool = False

    @property
    def fingerprint(self) -> tuple[float, ...]:
        """Equal for readings that differed at most in bins that leave no trace, such as signs."""
        lasting = zlib.crc32(self.snapshot[self.snapshot[_LASTING] :].data)
        return self.offset, self.bit, lasting, *self.registers

    @property
    def registers(self) -> tuple[int, int]:
        """The arithmetic decoder's interval, and the code's place in it."""
        return int(self.snapshot[_RANGE]), int(self.snapshot[_CODE])


class BaseReader:
    """`earlier` are the picture's slices just before this one, from an independent one on."""

    parser_class: type[BaseParser]
    longest_block: int  # In bytes

    def __init__(self, sets: Any, earlier: Sequence[bytes] = ()) -> None:
        self._sets, self._previous = sets, None
        self.priors = _WITHOUT_PRIORS
        parser = self.parser_class(gather_evidence=True)
        for nal in earlier:
            self._previous = self.parse_header(nal, self._previous)
            parser.parse(nal, self._previous, sets.padding)
        self._address = parser.next_address if earlier else None
        self._inherited = parser.words[: parser.snapshot_words() if earlier else 0].copy()

    def parse_header(self, nal: bytes, previous: Any) -> Any:
        """It has an `address` and a `data_offset`. Raises Malformed for what is not a slice."""
        raise NotImplementedError

    def read(
        self, version: Version, start: Cursor | None, stop: int, tolerance: float
    ) -> Reading[Cursor]:
        """Goes on to byte `stop`, or less far. With no `start`, it begins at the slice header."""
        return self._read(version, start, stop, tolerance, learns=False)

    def skim(self, nal: bytes, stop: int) -> Cursor | None:
        """A place a little before byte `stop`, reached quickly as no evidence is gathered."""
        if (goal := stop - _RUN_UP) < _RUN_UP:
            return None
        try:
            start = self._open(nal[:_LONGEST_HEADER])
        except (Malformed, Unsupported):
            return None
        # A damaged slice is skimmed to be searched, to find its beginning, and to be ended.
        header = self.parse_header(nal[:_LONGEST_HEADER], self._previous)
        opening = header.sps, header.pps, self._inherited.tobytes()
        known, head, reached = getattr(_skimmed, "latest", (None, b"", start))
        if known == opening and reached.offset < stop and nal.startswith(head):
            start = dataclasses.replace(reached, snapshot=reached.snapshot.copy())
            start.snapshot[_PADDING] = self._sets.padding
            if start.offset >= goal:
                return start
        start.snapshot[_WEIGHS], step = 0, max(8 * (goal - start.offset), _STEP)
        reading = self._read(as_version(nal), start, goal, math.inf, False, step)
        last = reading.cursors[-1]
        last.snapshot[_WEIGHS] = 1
        if last.offset >= stop or reading.failed:
            return None
        _skimmed.latest = opening, nal[: last.offset + 1], last
        return last

    def blocks_after(self, version: Version, start: Cursor, stop: int) -> list[Cursor]:
        """Places that lie closer together than those of `read`, for about one of its steps."""
        stop = min(stop, start.offset + _STEP // 4)
        return self._read(version, start, stop, math.inf, False, _SHORT_STEP).cursors[1:]

    def learn(self, nal: bytes, stop: int) -> None:
        """No other thread may be reading meanwhile."""
        if not len(self.priors):
            self.priors = no_priors()
        start = None
        while not start or start.offset < stop:
            reading = self._read(as_version(nal), start, stop, math.inf, True)
            if reading.ended:
                return
            start = reading.cursors[-1]

    def screen(
        self, nal: bytes, start: Cursor, changes: np.ndarray, stop: int, floor: float
    ) -> Screening:
        origin = start.offset - _LEAD
        window = nal[origin : stop + self.longest_block]
        task = (
            8 * _LEAD + start.bit,
            start.is_start,
            8 * (stop - origin),
            False,
            _STEP,
            floor,
            math.inf,
        )
        outcomes, _ = self._trace(start, window, task, changes - (origin, 0), 0)
        alive = (outcomes[:, tracing.FAILED] == 0) & (
            (outcomes[:, tracing.EVIDENCE] >= floor) | (outcomes[:, tracing.ENDED] == 1)
        )
        read = int(outcomes[:, tracing.POSITION].sum()) // 8
        return Screening(alive, outcomes[:, tracing.EVIDENCE], outcomes[:, tracing.PEAK], read)

    def _read(
        self,
        version: Version,
        start: Cursor | None,
        stop: int,
        tolerance: float,
        learns: bool,
        step: int = _STEP,
    ) -> Reading[Cursor]:
        try:
            start = start or self._open(version(0, _LONGEST_HEADER))
        except (Malformed, Unsupported) as fault:
            reached = getattr(fault, "offset", _LONGEST_HEADER) + 8
            return Reading([], np.array([0.0, reached]), np.zeros(2), True, True)
        origin = start.offset - _LEAD
        stop = min(stop, start.offset + max(_LONGEST_READING, step // 8))
        window, bits = version(origin, stop + self.longest_block), 8 * (stop - origin)
        task = 8 * _LEAD + start.bit, start.is_start, bits, learns, step, -math.inf, tolerance
        steps = max(bits, 0) // step + 1
        (outcome,), snapshots = self._trace(start, window, task, _NO_CHANGE, steps)
        escapes = [match.start() + 2 - n for n, match in enumerate(re.finditer(b"\0\0\3", window))]

        def locate(offsets: np.ndarray) -> np.ndarray:
            return origin + offsets + (np.searchsorted(escapes, offsets, "right") if escapes else 0)

        s, last = self.parser_class.program.state, outcome[tracing.POSITION]
        curve = np.vstack([(task[0], start.evidence), s["curve"][: s["curve_points"]], outcome[:2]])
        offsets, evidence = locate(np.minimum(curve[:, 0], last).astype(np.int64) >> 3), curve[:, 1]
        places = zip(
            locate(snapshots[:, _POSITION] >> 3).tolist(),
            (snapshots[:, _POSITION] & 7).tolist(),
            snapshots[:, _EVIDENCE].view(np.float64).tolist(),
            strict=True,
        )
        cursors = [start] + [
            Cursor(snapshot.copy(), *place, start.entry_points)
            for snapshot, place in zip(snapshots, places, strict=True)
        ]
        for entry in locate(s["substream_starts"][: s["substream_count"]]).tolist():
            if not {entry, entry - 1} & start.entry_points:  # An entry may point at an escape.
                return Reading(cursors, np.minimum(offsets, entry), evidence, True, True)
        return Reading(cursors, offsets, evidence, *map(bool, outcome[tracing.ENDED :]))

    def _trace(
        self, start: Cursor, window: bytes, task: tuple[Any, ...], changes: np.ndarray, steps: int
    ) -> tuple[np.ndarray, np.ndarray]:
        program = self.parser_class.program
        s, outcomes = program.state, np.empty((len(changes), tracing.FAILED + 1))
        snapshots = np.empty((steps, len(start.snapshot)), np.int64)
        arrays = (
            s.base.view(np.int64), start.snapshot, np.frombuffer(bytearray(window), np.uint8),
            np.array([task], tracing.TASK)[0], self.priors, changes, outcomes, snapshots,
        )  # fmt: skip
        return outcomes, snapshots[: program.call_trace(s, arrays)]

    def _open(self, head: bytes) -> Cursor:
        header = self.parse_header(head, self._previous)
        if self._address not in (None, header.address):
            raise Malformed("it does not follow the slice before it", header.data_offset)
        parser = self.parser_class(gather_evidence=True)
        parser.words[: len(self._inherited)] = self._inherited
        parser.open(header, self._sets.padding)
        parser.words[_LASTING] = word_index(parser.program.state_type, "contexts")
        snapshot, entries = (
            parser.words[: parser.snapshot_words()],
            parser.entry_points(head, header),
        )
        offset, bit = divmod(int(snapshot[_POSITION]), 8)
        return Cursor(
            snapshot.copy(), escaped_offset(head, offset), bit, 0, frozenset(entries), True
        )
