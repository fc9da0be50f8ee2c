"""Reading CAVLC's codes, and the kinds under which their bits count as evidence."""

import itertools

import numpy as np

from vld_jax.media.bitstream.parsing.evidence import note_bits
from vld_jax.media.bitstream.parsing.machine import leading_zeros, signed
from vld_jax.media.bitstream.parsing.state import OUT_OF_RANGE, State, fail, peek_bits
from vld_jax.media.h264.entropy.cavlc_tables import CODE_LISTS, LOOKUP
from vld_jax.media.h264.entropy.state import BAD_CODE
from vld_jax.support.compiling import inlined

_NOTED_BITS = 12  # Of a code. Each has its own context.
# Kinds of code, after those of the tables. Some have several.
(
    SKIP_RUN, TYPE, SUB_TYPE, REFERENCE, DIFFERENCE, PATTERN, QP_DELTA, MODE, CHROMA_MODE, FLAG,
    LEVEL,
) = itertools.accumulate([len(CODE_LISTS), 1, 2, 1, 2, 2, 2, 1, 1, 1, 2])  # fmt: skip


@inlined
def peek_word(s: State) -> int:
    """The next 56 bits, at the top of a word."""
    return peek_bits(s, 56) << 8


@inlined
def top_bits(word: int, count: int) -> int:
    return signed(np.uint64(word) >> 1 >> (63 - count & 63))


@inlined
def take_code(s: State, kind: int, word: int, length: int) -> None:
    s.position += length
    noted = min(length, _NOTED_BITS)
    note_bits(s, kind * _NOTED_BITS, top_bits(word, noted), noted)


@inlined
def read_fixed(s: State, kind: int, length: int) -> int:
    word = peek_word(s)
    take_code(s, kind, word, length)
    return top_bits(word, length)


@inlined
def read_unsigned(s: State, kind: int, count: int, fault: int) -> int:
    """An Exp-Golomb number, which must be below `count`."""
    word = peek_word(s)
    length = 2 * min(leading_zeros(word), 27) + 1
    take_code(s, kind, word, length)
    value = top_bits(word, length) - 1
    if 0 <= value < count:
        return value
    fail(s, fault)
    return 0


@inlined
def read_number(s: State, kind: int, count: int) -> int:
    return read_unsigned(s, kind, count, OUT_OF_RANGE)


@inlined
def read_code(s: State, table: int) -> int:
    word = peek_word(s)
    zeros = min(leading_zeros(word), 15)
    entry = signed(LOOKUP[np.uint64(512 * table + 32 * zeros + (word >> 58 - zeros & 31))])
    if not entry:
        fail(s, BAD_CODE)
    take_code(s, table, word, entry & 31)
    return entry >> 5
