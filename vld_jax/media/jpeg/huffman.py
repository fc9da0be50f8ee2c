"""Huffman tables, as look-up tables for the compiled readers."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from vld_jax.support.compiling import jit

QUICK_BITS = 12  # The table of these first bits stays in the processor's nearest cache.
_QUICK = 2**QUICK_BITS
# An entry holds, from its lowest bits up: the bits of the code and its value together, the bits of
# the value, the symbol's run, how far it moves on in the block, and a mask for the value.
END_OF_BLOCK, INVALID = 128, 256  # Moves
_NO_CODE = 16 | INVALID << 20
PADDING_BYTES = 512  # After the data. It is more than a block can take.


class HuffmanTable(NamedTuple):
    content: bytes  # The 16 counts, and then the symbols
    offset: int | None  # None for a standard table that the file leaves out

    @property
    def symbols(self) -> bytes:
        return self.content[16:]

    def codes(self) -> Iterator[tuple[int, int, int]]:
        """Each symbol, its code, and the code's length."""
        code, symbols = 0, iter(self.symbols)
        for length, count in enumerate(self.content[:16], 1):
            yield from ((next(symbols), code + index, length) for index in range(count))
            code = (code + count) << 1

    @property
    def has_room_for_its_codes(self) -> bool:
        return sum(count << 15 - at for at, count in enumerate(self.content[:16])) <= 2**16


@functools.lru_cache(maxsize=32)
def lookup(content: bytes, is_dc: bool, has_runs_of_blocks: bool = False) -> np.ndarray:
    """The entries for the next `QUICK_BITS` bits, where 0 means more, and then those for 16."""
    table = np.full(_QUICK + 2**16, _NO_CODE, np.int64)
    table[:_QUICK] = 0
    for symbol, code, length in HuffmanTable(content, None).codes():
        run, size = divmod(symbol, 16)
        if is_dc:
            move = INVALID if symbol > 11 else 0
        elif size or run == 15:
            move = INVALID if size > 11 else run + 1
        else:
            move = END_OF_BLOCK if has_runs_of_blocks or not run else INVALID
        entry = length + size | size << 8 | run << 16 | move << 20 | (1 << size) - 1 << 32
        first, spare = (0, QUICK_BITS - length) if length <= QUICK_BITS else (_QUICK, 16 - length)
        table[first + (code << spare) : first + (code + 1 << spare)] = entry
    return table


@jit(forceinline=True, _nrt=False)
def peek(data: np.ndarray, position: int) -> int:
    """At least 57 bits from this bit on, at the top of the result. It compiles to one load."""
    at, word = np.uint64(position >> 3), np.uint64(0)
    for index in range(8):
        word |= np.uint64(data[at + np.uint64(index)]) << np.uint64(56 - 8 * index)
    return np.int64(word << np.uint64(position & 7))  # type: ignore[return-value]


@jit(forceinline=True, _nrt=False)
def entry_for(table: np.ndarray, bits: int) -> int:
    entry = table[np.uint64(bits) >> np.uint64(64 - QUICK_BITS)]
    if not entry:
        entry = table[np.uint64(_QUICK) + (np.uint64(bits) >> np.uint64(48))]
    return entry


@jit(forceinline=True, _nrt=False)
def value_of(entry: int, bits: int) -> int:
    """The signed value that follows the code."""
    mask = entry >> 32
    value = bits >> (64 - (entry & 63)) & mask
    return value - (mask if 2 * value <= mask else 0)


@jit(forceinline=True, _nrt=False)
def move_of(entry: int) -> int:
    return entry >> 20 & 0xFFF
