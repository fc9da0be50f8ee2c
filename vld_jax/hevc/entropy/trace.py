"""The slice check's walk in a form that can pause, so that candidates share what they agree on."""

import numba
import numpy as np

from vld_jax.compiling import jit
from vld_jax.hevc.entropy.cabac import start_decoder
from vld_jax.hevc.entropy.segment import walk_ctu
from vld_jax.hevc.entropy.state import STATE, State
from vld_jax.hevc.entropy.tables import CONTEXT_COUNT

# A snapshot is the state up to its large buffers, in 64-bit words.
SNAPSHOT_WORDS = (
    min(at for kind, at, *_ in (STATE.fields or {}).values() if kind.itemsize > 2**15) + 7
) // 8
STEP_BITS = 512
# The share of the evidence's statistics kept at each step. Keeping all, an intact slice can lose
# a hundred bits of evidence where its content changes.
_MEMORY = 0.6
POSITION, EVIDENCE, PEAK_POSITION, PEAK = range(4)  # The columns of a trace


@jit(boundscheck=True)
def _copy(source: np.ndarray, target: np.ndarray, count: int) -> None:
    for index in range(count):  # Numba's slice assignment is several times slower.
        target[index] = source[index]


def _trace(
    s: State,
    words: np.ndarray,
    start: np.ndarray,
    data: np.ndarray,
    position: int,
    is_start: bool,
    stop: int,
    tolerance: float,
    rows: np.ndarray,
    snapshots: np.ndarray,
) -> tuple[int, bool]:
    """Walks `data` from the snapshot `start` and bit `position`. `words` is the memory of `s`.

    Each step of whole CTUs adds a row and a snapshot. It pauses at bit `stop`, or once the evidence
    is `tolerance` below its peak. Returns the number of steps, and whether the segment has ended.
    """
    _copy(start, words, SNAPSHOT_WORDS)
    _copy(data, s.data, len(data))
    s.size, s.position, s.substream_count = len(data) - 2, position, 0
    if is_start:
        start_decoder(s)
    opens_slice, peak = is_start and not s.dependent, s.evidence
    for step in range(len(rows)):
        s.best_evidence, s.best_position = s.evidence, s.position
        target, ended = s.position + STEP_BITS, False
        while s.position < target and not ended:
            ended, opens_slice = walk_ctu(s, opens_slice), False
        for index in range(CONTEXT_COUNT):
            s.ones[index] *= _MEMORY
            s.seen[index] *= _MEMORY
        reached = s.fault_position if s.fault else s.position
        rows[step, POSITION], rows[step, EVIDENCE] = reached, s.evidence
        rows[step, PEAK_POSITION], rows[step, PEAK] = min(s.best_position, reached), s.best_evidence
        _copy(words, snapshots[step], SNAPSHOT_WORDS)
        peak = max(peak, s.best_evidence)
        if ended or s.position >= stop or s.evidence < peak - tolerance:
            break
    return step + 1, ended


_WORDS, _BYTES = numba.int64[::1], numba.types.Array(numba.uint8, 1, "C", readonly=True)
_ARGUMENTS = (
    numba.from_dtype(STATE), _WORDS, _WORDS, _BYTES, numba.int64, numba.boolean, numba.int64,
    numba.float64, numba.float64[:, ::1], numba.int64[:, ::1],
)  # fmt: skip
# Called directly, because Numba takes longer to infer the record's type than to run this.
trace = jit(boundscheck=True)(_trace).compile(_ARGUMENTS)
