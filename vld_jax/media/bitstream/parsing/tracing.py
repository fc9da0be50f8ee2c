"""A parser that can pause, so that the versions of a slice share the part that they agree on."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from vld_jax.media.bitstream.parsing.evidence import weigh_logged_bins
from vld_jax.media.bitstream.parsing.state import Array, State, load_data
from vld_jax.support.compiling import inlined

STEP_BITS = 512
# The share of the evidence's statistics kept at each step. Keeping all, an intact slice can lose
# a hundred bits of evidence where its content changes.
_MEMORY = 0.6

# What to do. It pauses at bit `stop`, or where the evidence is under `floor`, or `tolerance` under
# its peak.
TASK = np.dtype(
    [
        *((name, "i8") for name in ("position", "is_start", "stop", "learns", "step")),
        *((name, "f8") for name in ("floor", "tolerance")),
    ]
)
POSITION, EVIDENCE, PEAK_POSITION, PEAK, ENDED, FAILED = range(6)  # The columns of an outcome

_WORDS, _TABLE = numba.int64[::1], numba.int64[:, ::1]
ARRAYS_TYPE = numba.types.Tuple((
    _WORDS, _WORDS, numba.uint8[::1], numba.from_dtype(TASK), numba.float32[:, ::1], _TABLE,
    numba.float64[:, ::1], _TABLE,
))  # fmt: skip


@inlined
def _copy(source: Array, target: Array, count: int) -> None:
    if count <= min(len(source), len(target)):
        for index in range(count):  # Numba's slice assignment is several times slower.
            target[np.uint64(index)] = source[np.uint64(index)]


@inlined
def _change(window: Array, offset: int, mask: int) -> None:
    """The mask's lowest byte is for `offset`, and its others for the bytes after."""
    while mask > 0:
        window[offset] ^= mask & 255
        offset, mask = offset + 1, mask >> 8


@numba.njit(inline="always")
def trace_with(parse_block: Callable[[State, bool], bool], s: State, arrays: Any) -> int:
    """Parses the escaped `window` from the snapshot `start`, once with each of `changes`.

    `words` is the memory of `s`. While there is room, each step of whole blocks adds a snapshot.
    Returns how many the last pass added.
    """
    words, start, window, task, priors, changes, outcomes, snapshots = arrays
    taken = 0
    for index in range(len(changes)):
        _copy(start, words, len(start))
        _change(window, changes[index, 0], changes[index, 1])
        load_data(s, window)
        _change(window, changes[index, 0], changes[index, 1])
        s.position = s.best_position = task.position
        s.best_evidence = s.evidence
        s.substream_count = s.curve_points = taken = 0
        is_start, ended, paused = task.is_start != 0, False, False
        while not (ended or paused):
            step_end = s.position + task.step
            while s.position < step_end and not (ended or paused):
                ended, is_start = parse_block(s, is_start), False
                weigh_logged_bins(s, priors, task.learns != 0)
                paused = s.evidence < task.floor and s.position > 8 * changes[index, 0] + 32
            for context in range(len(s.ones)):
                s.ones[context] *= _MEMORY
                s.seen[context] *= _MEMORY
            if taken < len(snapshots) and not ended:
                _copy(words, snapshots[taken], len(start))
                taken += 1
            paused |= s.position >= task.stop or s.evidence < s.best_evidence - task.tolerance
        outcome = outcomes[index]
        outcome[POSITION], outcome[EVIDENCE] = (
            s.fault_position if s.fault else s.position,
            s.evidence,
        )
        outcome[PEAK_POSITION], outcome[PEAK] = s.best_position, s.best_evidence
        outcome[ENDED], outcome[FAILED] = ended, s.fault != 0
    return taken
