"""The coefficients of one transform block (H.265 7.3.8.11). Most of a parser's time goes here."""

from typing import Any

from vld_jax.media.bitstream.parsing.cabac import (
    Run,
    close_run,
    decode_bin,
    decode_bypass,
    open_run,
    peek_bypass,
    run_bin,
    take_bypass,
)
from vld_jax.media.bitstream.parsing.evidence import note_bits
from vld_jax.media.bitstream.parsing.machine import (
    choose,
    count_ones,
    leading_zeros,
    trailing_zeros,
)
from vld_jax.media.bitstream.parsing.state import OUT_OF_RANGE, State, fail
from vld_jax.media.hevc.entropy import tables
from vld_jax.media.hevc.entropy.tables import (
    DIAGONAL,
    HORIZONTAL,
    SCAN,
    SCAN_STEP,
    SIGNIFICANCE_CONTEXTS,
    VERTICAL,
)
from vld_jax.support.compiling import inlined, typed

_PEEKED = 48  # Bins. No remainder in range is longer.


@inlined
def _scan_kind(s: State, log2: int, chroma: bool, mode: int) -> int:
    if s.intra and (log2 == 2 or (log2 == 3 and (not chroma or s.chroma_format == 3))):
        return VERTICAL * (abs(mode - 10) <= 4) + HORIZONTAL * (abs(mode - 26) <= 4)
    return DIAGONAL


@inlined
def _last_prefix(s: State, first: int, shift: int, limit: int, run: Run) -> Any:
    for prefix in range(limit):
        more, run = run_bin(s, first + (prefix >> shift), run)
        if not more:
            return prefix, run
    return limit, run


@inlined
def _last_position(s: State, log2: int, chroma: bool) -> int:
    """32·y + x."""
    first = 15 if chroma else 3 * (log2 - 2) + ((log2 - 1) >> 2)
    shift = (log2 - 2 if chroma else (log2 + 1) >> 2) & 3
    x, run = _last_prefix(s, tables.LAST_X + first, shift, 2 * log2 - 1, open_run(s))
    y, run = _last_prefix(s, tables.LAST_Y + first, shift, 2 * log2 - 1, run)
    close_run(s, run)
    if x | y <= 3:
        return 32 * y + x
    x_bits, y_bits = max((x >> 1) - 1, 0), max((y >> 1) - 1, 0)
    suffixes = decode_bypass(s, x_bits + y_bits)
    x = choose(x > 3, (2 + (x & 1) << x_bits) + (suffixes >> y_bits), x)
    y = choose(y > 3, (2 + (y & 1) << y_bits) + (suffixes & (1 << y_bits) - 1), y)
    return 32 * y + x


@inlined
def _remainders(s: State, signs: int, waiting: int, earliest: int, statistic: int) -> None:
    """The signs, and then H.265 9.3.3.11 for each bit of `waiting`. All are bypass bins."""
    bins, used = peek_bypass(s, _PEEKED), signs
    rice, adapts = s.contexts[statistic] >> 2 & 15, s.persistent_rice != 0
    highest_rice = 15 if adapts else 4
    while waiting:
        ahead = bins << 64 - _PEEKED << used
        ones = leading_zeros(~ahead) & 63
        extra = max(ones - 3, 0)
        length = ones + 1 + rice + extra
        if used + length > _PEEKED:
            if not used:
                fail(s, OUT_OF_RANGE)
                return
            take_bypass(s, used, bins >> _PEEKED - used)
            bins, used = peek_bypass(s, _PEEKED), 0
            continue
        used += length
        bit = waiting & -waiting
        waiting, base = waiting ^ bit, 1 + (bit < 256) + (bit == earliest)
        suffix = bins >> _PEEKED - used & (1 << rice + extra) - 1
        remainder = (ones - extra + (1 << extra) - 1 << rice) + suffix
        if s.weigh_bins:
            noted = min(ones + 1, 8)
            context = tables.NOTED_REMAINDER + 8 * (3 * min(rice, 4) + base - 1)
            note_bits(s, context, ahead >> 64 - noted, noted)
        if adapts:
            change = (remainder >= 3 << rice) - (2 * remainder < 1 << rice)
            s.contexts[statistic], adapts = min(max(s.contexts[statistic] + change, 0), 63), False
        if base + remainder > 2**15:
            fail(s, OUT_OF_RANGE)
        rice = min(rice + (base + remainder > 3 << rice), highest_rice) & 15
    take_bypass(s, used, bins >> _PEEKED - used)


@inlined
def _small_levels(s: State, count: int, context_set: int, chroma: bool, run: Run) -> Any:
    """Bits for the coefficients that have a remainder, and for the first that is above one."""
    first, context, above_one = tables.ABOVE_ONE + 16 * chroma + 4 * context_set, 1, 0
    for index in range(min(count, 8)):
        flag, run = run_bin(s, first + context, run)
        above_one |= flag << index
        context = (0b11111000 >> 2 * context & 3) & flag - 1  # 1, 2, 3, 3 …, and 0 after a one
    earliest = above_one & -above_one
    waiting = above_one | (1 << count) - 1 & ~255
    if above_one:
        above_two, run = run_bin(s, tables.ABOVE_TWO + 4 * chroma + context_set, run)
        waiting ^= earliest & above_two - 1
    close_run(s, run)
    return waiting, earliest


@typed
def residual_block(s: State, log2: int, chroma: bool, intra_mode: int) -> None:
    untransformed, hides_sign = s.lossless, s.sign_hiding & ~s.lossless
    if s.transform_skip and not s.lossless and log2 <= s.log2_max_skip_size:
        untransformed = decode_bin(s, tables.TRANSFORM_SKIP + chroma)
    if untransformed:
        if s.intra:
            hides_sign &= not (s.implicit_rdpcm and intra_mode in (10, 26))
        elif s.explicit_rdpcm and decode_bin(s, tables.RDPCM + chroma):
            decode_bin(s, tables.RDPCM_DIRECTION + chroma)
            hides_sign = 0
    scan = _scan_kind(s, log2, chroma, intra_mode) & 3
    y, x = divmod(_last_position(s, log2, chroma), 32)
    x, y = choose(scan == VERTICAL, y, x), choose(scan == VERTICAL, x, y)
    size = log2 - 2 & 3
    last_block = SCAN_STEP[scan, size, 8 * (y >> 2) + (x >> 2) & 63]
    step = SCAN_STEP[scan, 2, 8 * (y & 3) + (x & 3)] & 15
    contexts = SIGNIFICANCE_CONTEXTS[untransformed & s.skip_contexts & 1, int(chroma), size, scan]

    statistic = tables.RICE_STATISTICS + 2 * chroma + (untransformed & 1)

    # `coded` has a bit for each 8·y + x. `significant` gains one at its low end with each step.
    coded, significant, had_large_level = 0, 1, False
    for block_step in range(last_block, -1, -1):
        block = SCAN[scan, size, block_step & 63] & 63
        right, below = coded >> block >> 1 & (block & 7 < 7), coded >> block >> 8 & (block < 56)
        flagged, run = 0 < block_step < last_block, open_run(s)
        if flagged:
            is_coded, run = run_bin(s, tables.CODED_SUB_BLOCK + 2 * chroma + (right | below), run)
            if not is_coded:
                close_run(s, run)
                continue
        coded |= 1 << block
        by_step = contexts[int(block != 0), right + 2 * below & 3]
        while step > flagged:
            step -= 1
            flag, run = run_bin(s, by_step[step & 15], run)
            significant = 2 * significant + flag
        if flagged:  # It has a coefficient, so the last flag may go without saying.
            flag, run = run_bin(s, by_step[0], run) if significant else (1, run)
            significant = 2 * significant + flag
        count, span = count_ones(significant), 63 - leading_zeros(significant)
        signs = count - (hides_sign & (span - trailing_zeros(significant) > 3))
        context_set = 2 * (block_step > 0 and not chroma) + had_large_level
        waiting, earliest = _small_levels(s, count, context_set, chroma, run)
        _remainders(s, signs, waiting, earliest, statistic)
        step, significant, had_large_level = 16, 0, earliest != 0
