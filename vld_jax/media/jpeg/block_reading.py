"""The codes of one block, in each kind of scan (T.81, F.2.2 and G.2).

Each function returns the next position, and whether the codes were valid. The caller sees to it
that the position lies inside the data, whose padding then covers the block.
"""

import numpy as np

from vld_jax.media.jpeg.huffman import END_OF_BLOCK, INVALID, entry_for, move_of, peek, value_of
from vld_jax.media.jpeg.standard_tables import ZIGZAG
from vld_jax.support.compiling import jit

# What lies past the block's end goes to the place of the DC, which is written last.
_PLACES = np.concatenate([ZIGZAG, np.zeros(INVALID + 1, int)]).astype(np.uint8)


@jit(forceinline=True, _nrt=False)
def read_dc(data: np.ndarray, position: int, table: np.ndarray) -> tuple[int, bool, int]:
    """It also returns the difference from the block before."""
    bits = peek(data, position)
    entry = entry_for(table, bits)
    is_valid = move_of(entry) != INVALID
    return position + (entry & 63), is_valid, value_of(entry, bits) if is_valid else 0


@jit(forceinline=True, _nrt=False)
def read_ac(
    data: np.ndarray, position: int, table: np.ndarray, block: np.ndarray
) -> tuple[int, bool]:
    """All 63, of a sequential scan."""
    at, entry = 0, 0
    bits = ahead = peek(data, position)
    while at < 63:
        # The look-up uses bits that are at hand, so it need not wait for the next load.
        entry = entry_for(table, ahead)
        at += move_of(entry)
        block[_PLACES[np.uint64(at)]] = value_of(entry, bits)
        position += entry & 63
        ahead, bits = bits << (entry & 63), peek(data, position)
    # Some encoders let a last run of zeros pass the end.
    return position, at == 63 or (at < INVALID and not entry & 0xF00)


@jit(forceinline=True, _nrt=False)
def _run_of_blocks(data: np.ndarray, position: int, entry: int) -> tuple[int, int]:
    """The next position, and how many blocks end here."""
    length = entry >> 16 & 15
    more = peek(data, position) >> 48 >> (16 - length) & (1 << length) - 1
    return position + length, (1 << length) + more


@jit(forceinline=True, _nrt=False)
def read_band(
    data: np.ndarray, position: int, table: np.ndarray, block: np.ndarray, band: np.ndarray
) -> tuple[int, bool, int]:
    """`band` is the first coefficient, the last, and the low bit.

    It also returns how many further blocks are empty.
    """
    at = band[0] - 1
    while at < band[1]:
        bits = peek(data, position)
        entry = entry_for(table, bits)
        position += entry & 63
        if move_of(entry) == END_OF_BLOCK:
            position, count = _run_of_blocks(data, position, entry)
            return position, True, count - 1
        at += move_of(entry)
        if at > band[1]:
            return position, at < INVALID and not entry & 0xF00, 0
        block[_PLACES[np.uint64(at)]] = value_of(entry, bits) << band[2]
    return position, True, 0


@jit(forceinline=True, _nrt=False)
def refine_band(
    data: np.ndarray,
    position: int,
    table: np.ndarray,
    block: np.ndarray,
    band: np.ndarray,
    ended: int,
) -> tuple[int, bool, int]:
    """`ended` counts the blocks, from this one on, that get no new coefficient."""
    at, step = band[0], 1 << band[2]
    while at <= band[1]:
        zeros, value = 64, 0
        if not ended:
            bits = peek(data, position)
            entry = entry_for(table, bits)
            position += entry & 63
            if move_of(entry) == INVALID or entry & 0xE00:
                return position, False, 0
            if move_of(entry) == END_OF_BLOCK:
                position, ended = _run_of_blocks(data, position, entry)
            else:
                zeros, value = entry >> 16 & 15, value_of(entry, bits) * step
        while at <= band[1]:
            place = _PLACES[np.uint64(at)]
            known, at = block[place], at + 1
            if known:
                bit = data[np.uint64(position >> 3)] >> (7 - (position & 7)) & 1
                block[place], position = known + bit * (step if known > 0 else -step), position + 1
            elif zeros:
                zeros -= 1
            else:
                block[place], value = value, 0
                break
        if value:
            return position, False, 0
    return position, True, max(ended - 1, 0)
