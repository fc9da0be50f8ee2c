"""The coefficients of one block (H.264 7.3.5.3.2 and 3). Most of a parser's time goes here."""

from vld_jax.media.bitstream.parsing.cabac import (
    close_run,
    decode_exp_golomb,
    open_run,
    run_bin,
    run_bypass,
)
from vld_jax.media.bitstream.parsing.machine import leading_zeros, signed
from vld_jax.media.bitstream.parsing.state import OUT_OF_RANGE, State, fail
from vld_jax.media.h264.entropy import cavlc_tables, codes
from vld_jax.media.h264.entropy.state import BAD_COUNT
from vld_jax.media.h264.entropy.tables import LEVEL, MAP_CONTEXTS, SIZES
from vld_jax.support.compiling import inlined, typed

_LONGEST_PREFIX = 25


@typed
def cabac_block(s: State, category: int) -> int:
    """Of a block that has some. Returns how many."""
    contexts, count, run = MAP_CONTEXTS[s.in_field & 1, category], 1, open_run(s)
    for index in range(SIZES[category] - 1):
        is_significant, run = run_bin(s, contexts[index & 63, 0], run)
        if is_significant:
            is_last, run = run_bin(s, contexts[index & 63, 1], run)
            if is_last:
                break
            count += 1
    first, most = LEVEL[category], 8 if SIZES[category] < 15 else 9
    context, larger = 1, 5
    for _ in range(count):
        more, run = run_bin(s, first + context, run)
        if more:
            length = 1
            while more and length < 14:
                more, run = run_bin(s, first + larger, run)
                length += 1
            if more:
                close_run(s, run)
                if decode_exp_golomb(s, 0) >> s.luma_bits + 8:
                    fail(s, OUT_OF_RANGE)
                run = open_run(s)
            context, larger = 0, min(larger + 1, most)
        else:
            context += 0 < context < 4
        run = run_bypass(s, run)
    close_run(s, run)
    return count


@inlined
def _levels(s: State, count: int, ones: int) -> None:
    """H.264 9.2.2.1."""
    s.position += ones
    suffix, extra = signed(count > 10 and ones < 3), 2 * (ones < 3)
    for _ in range(count - ones):
        word = codes.peek_word(s)
        prefix, size = leading_zeros(word), suffix
        if prefix >= 14:
            size = prefix - 3 if prefix > 14 else suffix or 4
            if prefix > _LONGEST_PREFIX:
                fail(s, OUT_OF_RANGE)
                return
        # Only the size of the level matters, and after a long prefix that is large anyway.
        code = (prefix << suffix) + codes.top_bits(word << prefix + 1, suffix) + extra
        codes.take_code(s, codes.LEVEL + suffix + 7 * (extra > 0), word, prefix + 1)
        s.position += size
        suffix, extra = max(suffix, 1), 0
        suffix += (code >= 3 << suffix) & (suffix < 6)


@typed
def cavlc_block(s: State, table: int, size: int) -> int:
    """Returns how many coefficients it has."""
    token = codes.read_code(s, table)
    count = token >> 2
    if count == 0:
        return 0
    _levels(s, count, token & 3)
    zeros = 0
    if count < size:
        first = cavlc_tables.CHROMA_ZEROS if size == 4 else cavlc_tables.TALL_CHROMA_ZEROS
        zeros = codes.read_code(s, (cavlc_tables.ZEROS if size > 8 else first) + count - 1)
    fits, left = count + zeros <= size, count - 1
    while zeros > 0 and left:
        zeros, left = zeros - codes.read_code(s, cavlc_tables.RUNS + min(zeros, 7) - 1), left - 1
    if zeros < 0 or not fits:
        fail(s, BAD_COUNT)
    return count
