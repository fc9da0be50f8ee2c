"""The Python face of a compiled parser."""

import dataclasses
import functools
import threading
from collections.abc import Callable
from typing import Any, ClassVar

import numba
import numpy as np

from vld_jax.media.bitstream.bits import Malformed
from vld_jax.media.bitstream.parsing import tracing
from vld_jax.media.bitstream.parsing.state import MAX_LOGGED_BITS, REASONS, word_index
from vld_jax.support.compiling import entry_point

_BYTES = numba.types.Array(numba.uint8, 1, "C", readonly=True)


@dataclasses.dataclass(eq=False)
class Program:
    """A codec's compiled functions. Each compiles, or loads from the cache, when first used."""

    state_type: np.dtype
    parse_slice: Any  # (s, nal): parses it, or returns where a forbidden sequence is
    trace: Any  # `tracing.trace_with`, for the codec's blocks
    _threads: threading.local = dataclasses.field(default_factory=threading.local)

    @property
    def state(self) -> Any:
        """This thread's own."""
        if not hasattr(self._threads, "state"):
            self._threads.state = np.zeros(1, self.state_type)[0]
        return self._threads.state

    @functools.cached_property
    def call_parse_slice(self) -> Callable[..., int]:
        types = numba.from_dtype(self.state_type), _BYTES
        return entry_point(self.parse_slice, types)

    @functools.cached_property
    def call_trace(self) -> Callable[..., int]:
        types = numba.from_dtype(self.state_type), tracing.ARRAYS_TYPE
        return entry_point(self.trace, types)


class BaseParser:
    """Parses the consecutive slices of one picture. A thread uses one parser at a time."""

    program: Program
    reasons: ClassVar = REASONS

    def __init__(self, gather_evidence: bool = False) -> None:
        s = self.state = self.program.state
        self.words = s.base.view(np.int64)
        self.words[: word_index(s.dtype, "contexts")] = 0
        s["weigh_bins"], s["address"] = gather_evidence, 0

    @property
    def next_address(self) -> int:
        """The block after the last slice parsed; the picture's count of them if that ended it."""
        return int(self.state["address"])

    @property
    def evidence(self) -> float:
        """log₂ of the odds that the last slice was read in step."""
        return float(self.state["evidence"])

    @property
    def best_offset(self) -> int:
        """The unescaped byte of the last slice at which that evidence was highest."""
        return int(self.state["best_position"]) // 8

    @property
    def padding(self) -> int:
        """How many bytes followed the last slice's proper end."""
        return int(self.state["padding"])

    def load_header(self, header: Any) -> None:
        """Fills in the codec's fields, and `position`."""
        raise NotImplementedError

    def snapshot_words(self) -> int:
        """How much of the state a paused parser needs."""
        raise NotImplementedError

    def entry_points(self, nal: bytes, header: Any) -> list[int]:
        """Where in `nal` the header says that the arithmetic decoder starts again."""
        return []

    def open(self, header: Any, allowed_padding: int) -> None:
        s = self.state
        self.load_header(header)
        s["best_position"], s["allowed_padding"] = s["position"], allowed_padding
        s["fault"] = s["padding"] = s["substream_count"] = s["logged_bins"] = 0
        s["evidence"] = s["best_evidence"] = 0

    def parse(self, nal: bytes, header: Any, allowed_padding: int = 0) -> None:
        """Raises Malformed unless the slice data ends exactly as the standard requires."""
        s = self.state
        self.open(header, allowed_padding)
        forbidden = self.program.call_parse_slice(s, np.frombuffer(nal.rstrip(b"\0"), np.uint8))
        if forbidden:
            unescaped = forbidden - nal.count(b"\0\0\3", 0, forbidden)
            raise Malformed("the slice holds a forbidden byte sequence", unescaped)
        if count := s["substream_count"]:  # Some encoders list entry points that a segment lacks.
            _require_entries(nal, s["substream_starts"][:count], self.entry_points(nal, header))
        if s["fault"]:
            raise Malformed(self.reasons[int(s["fault"])], int(s["fault_position"]) // 8)

    def bypass_steps(self, nal: bytes, header: Any) -> np.ndarray:
        """For each unescaped bit: what to add there to turn one bypass bin over, or 0."""
        count = self.state["logged_bits"] = min(8 * len(nal), MAX_LOGGED_BITS)
        self.state["bypass_log"][:count] = 0
        self.parse(nal, header)
        return self.state["bypass_log"][:count].copy()


def _require_entries(nal: bytes, found: np.ndarray, promised: list[int]) -> None:
    escapes = searched = 0
    for start, entry in zip(found.tolist(), promised, strict=False):
        escapes += nal.count(b"\0\0\3", max(searched - 2, 0), entry)
        searched = entry
        if entry - escapes != start:
            raise Malformed("a tile or row does not start where the header says", start)
