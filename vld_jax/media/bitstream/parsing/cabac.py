"""The arithmetic decoder, which is the same in H.264 (9.3.3.2) and H.265 (9.3.4.3).

A bin is as good as random, so nothing here jumps on one. Indices are masked, which lets the
compiler drop their checks.
"""

from typing import Any

import numpy as np

from vld_jax.media.bitstream.cabac_tables import LPS_RANGE, STATE_AFTER_LPS
from vld_jax.media.bitstream.parsing.evidence import note_bin
from vld_jax.media.bitstream.parsing.machine import choose, leading_zeros, signed
from vld_jax.media.bitstream.parsing.state import (
    BAD_ALIGNMENT,
    OUT_OF_RANGE,
    State,
    fail,
    peek_bits,
    read_bits,
)
from vld_jax.support.compiling import inlined

# A run holds the registers in the top nine bits of a word, with the code's next bits below them.
_LOW_BITS = 55
_MOST_BITS_A_BIN = 6
Run = Any  # The range, the code, and how many more bits the code can safely lose

# A context is a word. From bit 62 down it has its row of LPS_RANGE. Its low byte, with the last bit
# turned over for the rare symbol, indexes _NEXT; that bit is then the bin's value.
_STATES, _LIKELIER = np.divmod(np.arange(128), 2)
_WORDS = LPS_RANGE[_STATES] @ (1 << _LOW_BITS - np.arange(0, 32, 8)) | 4 * _STATES + 3 * _LIKELIER
_NEXT = np.zeros(256, np.int64)
_NEXT[_WORDS & 255] = _WORDS[2 * np.minimum(_STATES + 1, 62) + _LIKELIER]
_NEXT[_WORDS & 255 ^ 1] = _WORDS[2 * STATE_AFTER_LPS[_STATES] + (_LIKELIER ^ (_STATES == 0))]


def initial_contexts(slopes: np.ndarray, intercepts: np.ndarray, qp: int) -> np.ndarray:
    level = np.clip((slopes * max(qp, 0) >> 4) + intercepts, 1, 126)
    return _WORDS[np.where(level < 64, 2 * (63 - level), 2 * (level - 64) + 1)]


@inlined
def start_decoder(s: State) -> None:
    s.range = 510
    s.offset = read_bits(s, 9)
    if s.offset >= 510:
        fail(s, OUT_OF_RANGE)
        s.offset = 0


@inlined
def open_run(s: State) -> Run:
    """Bins that follow one another are quicker in a run, which stays in the registers."""
    code = s.offset << _LOW_BITS | peek_bits(s, _LOW_BITS)
    return s.range << _LOW_BITS, code, _LOW_BITS - _MOST_BITS_A_BIN


@inlined
def close_run(s: State, run: Run) -> None:
    s.range, s.offset = run[0] >> _LOW_BITS & 511, run[1] >> _LOW_BITS & 511
    s.position += _LOW_BITS - _MOST_BITS_A_BIN - run[2]


@inlined
def run_bin(s: State, context: int, run: Run) -> Any:
    """The bin, and the run after it."""
    if run[2] < 0:
        close_run(s, run)
        run = open_run(s)
    whole, code, spare = run
    context &= len(s.contexts) - 1
    word = s.contexts[context]
    rare_part = word << (whole >> _LOW_BITS + 3 & 24) & 255 << _LOW_BITS
    likely_part = whole - rare_part
    is_rare = np.uint64(code) >= np.uint64(likely_part)
    part, code = choose(is_rare, rare_part, likely_part), choose(is_rare, code - likely_part, code)
    outcome = word & 255 ^ is_rare
    s.contexts[context] = _NEXT[outcome]
    shift = leading_zeros(part) & 63
    note_bin(s, context, outcome & 1, part >> _LOW_BITS & 511, whole >> _LOW_BITS & 511)
    return outcome & 1, (part << shift, code << shift, spare - shift)


@inlined
def run_bypass(s: State, run: Run) -> Run:
    """Moves past one equally likely bin."""
    if run[2] < 0:
        close_run(s, run)
        run = open_run(s)
    whole, code, spare = run
    half = signed(np.uint64(whole) >> 1)
    return whole, choose(np.uint64(code) >= np.uint64(half), code - half, code) << 1, spare - 1


@inlined
def decode_bin(s: State, context: int) -> int:
    value, run = run_bin(s, context, open_run(s))
    close_run(s, run)
    return value


@inlined
def peek_bypass(s: State, count: int) -> int:
    """The next equally likely bins, up to 48 of them, as a number. One division gives them all."""
    return signed(np.uint64(s.offset << count | peek_bits(s, count)) // np.uint64(s.range))


@inlined
def take_bypass(s: State, count: int, value: int) -> None:
    """Moves past bins that were peeked at."""
    s.offset = (s.offset << count | read_bits(s, count)) - value * s.range
    if s.position <= s.logged_bits:
        for back in range(count):
            s.bypass_log[s.position - 1 - back] = -s.range if value >> back & 1 else s.range


@inlined
def decode_bypass(s: State, count: int) -> int:
    value = peek_bypass(s, count)
    take_bypass(s, count, value)
    return value


@inlined
def decode_unary(s: State, maximum: int) -> int:
    """The number of bypass ones before a zero."""
    bins = peek_bypass(s, maximum)
    ones = min(leading_zeros(~(bins << 1 << 63 - maximum)), maximum)
    count = min(ones + 1, maximum)
    take_bypass(s, count, bins >> maximum - count)
    return ones


@inlined
def decode_exp_golomb(s: State, order: int) -> int:
    ones = decode_unary(s, 24)  # Longer codes are outside every element's range anyway.
    return (((1 << ones) - 1) << order) + decode_bypass(s, ones + order)


@inlined
def decode_end_flag(s: State) -> bool:
    """After a true one, the decoder has read the last bit of its code."""
    s.range -= 2
    if s.offset >= s.range:
        return True
    if s.range < 256:
        s.range <<= 1
        s.offset = s.offset << 1 | read_bits(s, 1)
    return False


@inlined
def decode_terminate(s: State) -> bool:
    """An end flag. After a true one, the last bit read must be 1, with zeros to the byte's end."""
    if not decode_end_flag(s):
        return False
    s.position -= 1
    padding = 8 - (s.position & 7)
    if read_bits(s, padding) != 1 << (padding - 1):
        fail(s, BAD_ALIGNMENT)
    return True
