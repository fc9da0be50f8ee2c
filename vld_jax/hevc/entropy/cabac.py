"""The arithmetic decoder (H.265 9.3.4.3), and the evidence that it is still in step."""

import math

import numpy as np

from vld_jax.bitstream.cabac_tables import LPS_RANGE, RENORMALISING_SHIFT, STATE_AFTER_LPS
from vld_jax.hevc.entropy.state import BAD_ALIGNMENT, OUT_OF_RANGE, State, compiled, fail

_LONG_RUN_WEIGHT = 0.5
_LONG_RUN_MEMORY = 512
_PRIOR_BINS = 8


@compiled
def read_bits(s: State, count: int) -> int:
    """Up to 9 bits. Beyond the end of the data they are zero."""
    byte = min(s.position >> 3, s.size)
    window = np.int64(s.data[byte]) << 8 | np.int64(s.data[byte + 1])
    shift = 16 - (s.position & 7) - count
    s.position += count
    return window >> shift & ((1 << count) - 1)


@compiled
def start_decoder(s: State) -> None:
    s.range = 510
    s.offset = read_bits(s, 9)
    if s.offset >= 510:
        fail(s, OUT_OF_RANGE)
        s.offset = 0


@compiled
def _weigh_bin(s: State, context: int, value: int, chance_of_one: float) -> None:
    """Updates the odds that the bins come from an encoder rather than from lost synchronisation.

    Out of step, the decoder turns random bits into bins with exactly its own probabilities. An
    encoder's bins are predicted a little better by mixing in each context's long-run frequency.
    """
    ones, seen = s.ones[context], s.seen[context]
    long_run = (ones + _PRIOR_BINS * chance_of_one) / (seen + _PRIOR_BINS)
    ratio = long_run / chance_of_one if value else (1 - long_run) / (1 - chance_of_one)
    s.odds *= 1 + _LONG_RUN_WEIGHT * (ratio - 1)
    decay = 1 - 1 / _LONG_RUN_MEMORY
    s.ones[context], s.seen[context] = ones * decay + value, seen * decay + 1


@compiled
def settle_evidence(s: State) -> None:
    """Moves the odds into `evidence`, in bits, before they can overflow."""
    s.evidence += math.log2(min(max(s.odds, 1e-300), 1e300))
    s.odds = 1.0
    if s.evidence >= s.best_evidence:
        s.best_evidence, s.best_position = s.evidence, s.position


@compiled
def decode_bin(s: State, context: int) -> int:
    state, value = s.contexts[context] >> 1, s.contexts[context] & 1
    rare_range = LPS_RANGE[state, s.range >> 6 & 3]
    chance_of_one = 1 - rare_range / s.range if value else rare_range / s.range
    s.range -= rare_range
    if s.offset < s.range:
        s.contexts[context] = 2 * min(state + 1, 62) + value
    else:
        s.offset -= s.range
        s.range = rare_range
        s.contexts[context] = 2 * STATE_AFTER_LPS[state] + (value ^ (state == 0))
        value ^= 1
    shift = RENORMALISING_SHIFT[s.range]
    s.range <<= shift
    s.offset = s.offset << shift | read_bits(s, shift)
    if s.weigh_bins:
        _weigh_bin(s, context, value, chance_of_one)
    return value


@compiled
def decode_bypass(s: State, count: int) -> int:
    """`count` equally likely bins, as a number."""
    value = 0
    for _ in range(count):
        s.offset = s.offset << 1 | read_bits(s, 1)
        one = s.offset >= s.range
        s.offset -= one * s.range
        if s.position <= s.logged_bits:
            s.bypass_log[s.position - 1] = -s.range if one else s.range
        value = value << 1 | one
    return value


@compiled
def decode_unary(s: State, maximum: int) -> int:
    """The number of bypass ones before a zero."""
    value = 0
    while value < maximum and decode_bypass(s, 1):
        value += 1
    return value


@compiled
def decode_exp_golomb(s: State, order: int) -> int:
    ones = decode_unary(s, 24)  # Longer codes are outside every element's range anyway.
    return (((1 << ones) - 1) << order) + decode_bypass(s, ones + order)


@compiled
def decode_terminate(s: State) -> bool:
    """An end flag. After a true one, the last bit read must be 1, with zeros to the byte's end."""
    s.range -= 2
    if s.offset >= s.range:
        s.position -= 1
        padding = 8 - (s.position & 7)
        if read_bits(s, padding) != 1 << (padding - 1):
            fail(s, BAD_ALIGNMENT)
        return True
    if s.range < 256:
        s.range <<= 1
        s.offset = s.offset << 1 | read_bits(s, 1)
    return False
