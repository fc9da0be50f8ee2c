"""Patterns of three errors: for each pair of bits, look up the third that the syndrome needs."""

from collections.abc import Iterator

import numpy as np

from vld_jax.support.compiling import jit

_FILTER_BITS_PER_ENTRY = 128
_BATCH = 1024


def triples(table: np.ndarray, syndrome: np.uint64) -> Iterator[tuple[int, ...]]:
    """Two of any three bits lie in the same half of the frame, so only such pairs are tried."""
    order = np.argsort(table)
    ordered = table[order]
    # A bit for each value of the low digits says whether the binary search is worth it.
    present = np.zeros(1 << (len(table) * _FILTER_BITS_PER_ENTRY).bit_length(), np.bool_)
    present[table & np.uint64(len(present) - 1)] = True
    words = np.packbits(present, bitorder="little")
    middle = len(table) // 2
    for start, stop in ((0, middle), (middle, len(table))):
        row = start
        while row < stop:
            row, pairs = _completable_pairs(table, ordered, words, syndrome, row, stop)
            for first, second, index in pairs.tolist():
                end = np.searchsorted(ordered, ordered[index], "right")
                for third in order[index:end].tolist():
                    if third > second or third < start:
                        yield tuple(sorted((first, second, third)))


@jit()
def _completable_pairs(
    table: np.ndarray,
    ordered: np.ndarray,
    words: np.ndarray,
    syndrome: np.uint64,
    row: int,
    stop: int,
) -> tuple[int, np.ndarray]:
    """A batch of (first, second, index of the third in `ordered`), and the row to go on from."""
    pairs = np.empty((_BATCH + len(table), 3), np.int64)
    mask, count = np.uint64(8 * len(words) - 1), 0
    while row < stop and count < _BATCH:
        partial, later = table[row] ^ syndrome, table[row + 1 : stop]
        for step in range(len(later)):
            wanted = partial ^ later[step]
            low = wanted & mask
            if words[low >> np.uint64(3)] >> (low & np.uint64(7)) & np.uint64(1):
                index = np.searchsorted(ordered, wanted)
                if index < len(ordered) and ordered[index] == wanted:
                    pairs[count] = row, row + 1 + step, index
                    count += 1
        row += 1
    return row, pairs[:count]
