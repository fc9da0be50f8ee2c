"""The odds that a parser is reading an encoder's bins, and has not lost step.

Out of step, a decoder turns random bits into bins with exactly its own probabilities. An encoder's
bins can be predicted better than that: from each context's long-run frequency, and from the priors
that the stream's intact slices show. The evidence is the bits that the better prediction saves.
Out of step, the chance that it ever rises by n bits is at most 2⁻ⁿ.
"""

import math

import numpy as np

from vld_jax.media.bitstream.parsing.state import BIN_LOG_SIZE, CURVE_SIZE, Array, State
from vld_jax.support.compiling import inlined

_LONG_RUN_WEIGHT = 0.5
_LONG_RUN_DECAY = 1 - 1 / 512
_PRIOR_BINS = 8
_BINS_A_POINT = 32  # Of the curve

_HABIT_BITS = 16
_FACTOR, _INFORMATION = range(2)
_FIRST_INFORMATION = 6.0
_MOST_INFORMATION = 400.0
_LEARNING_RATE = 0.4
_SCRAMBLE = 0x2545F4914F6CDD1D


def no_priors() -> np.ndarray:
    """For each hash of a context and the bins before it, a factor on the odds of a one."""
    return np.tile(np.array([1, _FIRST_INFORMATION], np.float32), (2**_HABIT_BITS, 1))


@inlined
def note_bin(s: State, context: int, value: int, part: int, whole: int) -> None:
    """The decoder gave this value the chance `part` / `whole`."""
    if s.weigh_bins:
        entry = s.position << 32 | whole << 22 | part << 12 | value << 11 | context
        s.bin_log[s.logged_bins & BIN_LOG_SIZE - 1] = entry
        s.logged_bins += 1


@inlined
def note_bits(s: State, first_context: int, bits: int, count: int) -> None:
    """Equally likely bins. The first has this context, and each later one the next."""
    if s.weigh_bins:
        for index in range(count):
            note_bin(s, first_context + index, bits >> count - 1 - index & 1, 1, 2)


@inlined
def _prior(key: int, kind: int) -> int:
    return (key * 4 + kind) * _SCRAMBLE >> 64 - _HABIT_BITS & 2**_HABIT_BITS - 1


@inlined
def _weigh(s: State, entry: int, priors: Array, learns: bool) -> float:
    """How many times likelier we found this bin than the decoder did."""
    context, value = entry & len(s.ones) - 1, entry >> 11 & 1
    given = (entry >> 12 & 1023) / (entry >> 22 & 1023)
    stated = value * given + (1 - value) * (1 - given)  # The decoder's chance of a one
    ones, seen = s.ones[context], s.seen[context]
    s.ones[context], s.seen[context] = ones * _LONG_RUN_DECAY + value, seen * _LONG_RUN_DECAY + 1
    one = _LONG_RUN_WEIGHT * ones + stated * ((1 - _LONG_RUN_WEIGHT) * seen + _PRIOR_BINS)
    zero = seen + _PRIOR_BINS - one
    if len(priors):
        history = s.history
        s.history = history << 12 | entry & 4095
        places = (
            _prior(int(16 * stated) << 11 | context, 0),
            _prior((history & 2**12 - 1) << 11 | context, 1),
            _prior((history & 2**24 - 1) << 11 | context, 2),
            _prior((history & 2**48 - 1) << 11 | context, 3),
        )
        for place in places:
            one *= priors[place, _FACTOR]
        if learns:
            ours = one / (one + zero)
            for place in places:
                known = min(priors[place, _INFORMATION] + ours * (1 - ours), _MOST_INFORMATION)
                priors[place, _INFORMATION] = known
                priors[place, _FACTOR] *= math.exp(_LEARNING_RATE * (value - ours) / known)
    return (value * one + (1 - value) * zero) / ((one + zero) * given)


@inlined
def weigh_logged_bins(s: State, priors: Array, learns: bool) -> None:
    """Adds them to `evidence` and to its curve. `priors` may be empty."""
    count, s.logged_bins = min(s.logged_bins, BIN_LOG_SIZE), 0
    while count and s.bin_log[count - 1] >> 32 > 8 * s.size:
        count -= 1
    for first in range(0, count, _BINS_A_POINT):
        odds, entry = 1.0, 0
        for index in range(first, min(first + _BINS_A_POINT, count)):
            entry = s.bin_log[index & BIN_LOG_SIZE - 1]
            odds *= _weigh(s, entry, priors, learns)
        s.evidence += math.log2(max(odds, 1e-300))
        if s.evidence >= s.best_evidence:
            s.best_evidence, s.best_position = s.evidence, entry >> 32
        point = min(s.curve_points, CURVE_SIZE - 1)
        s.curve[point, 0], s.curve[point, 1], s.curve_points = entry >> 32, s.evidence, point + 1


@inlined
def settle_evidence(s: State) -> None:
    """Without priors."""
    weigh_logged_bins(s, s.no_priors[:0], False)
