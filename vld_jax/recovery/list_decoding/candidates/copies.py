"""Two damaged copies of a frame: where they differ, one is usually right. The CRC says which."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from vld_jax.media.link_errors.crc import Crc
from vld_jax.recovery.list_decoding.candidates.guesses import Guess

_MOST_FREEDOM = 8  # Stretches beyond what the CRC can settle. Each doubles the solutions.
UNLIKE = 0.15  # Copies differ in less than this share of their bits.


def chance_of_likeness(frame: bytes, other: bytes, crc: Crc) -> float:
    """That another frame would seem as much like a copy. Its CRC would be unrelated."""
    difference = int.from_bytes(frame) ^ int.from_bytes(other)
    if len(frame) != len(other) or difference.bit_count() > UNLIKE * 8 * len(frame):
        return 1.0
    wrong = (difference % 2**crc.width).bit_count()
    return sum(math.comb(crc.width, count) for count in range(wrong + 1)) / 2**crc.width


def mixtures(frame: bytes, other: bytes, crc: Crc) -> list[Guess]:
    """What `frame` must take from `other` to pass. A cost is the number of stretches it needs."""
    difference = np.frombuffer(frame, np.uint8) ^ np.frombuffer(other, np.uint8)
    sent = np.flatnonzero(np.unpackbits(difference, bitorder="little"))
    if not len(sent):
        return []
    # Cutting at the widest gaps gives the finest stretches that can be afforded.
    cuts = 1 + np.argsort(-np.diff(sent), kind="stable")[: crc.width + _MOST_FREEDOM - 2]
    starts = np.sort([0, *cuts])
    syndromes = np.bitwise_xor.reduceat(crc.bit_syndromes(len(frame))[sent ^ 7], starts)
    guesses = []
    for taken in itertools.islice(
        _subsets(syndromes.tolist(), crc.syndrome(frame)), 2**_MOST_FREEDOM
    ):
        flags = [taken >> index & 1 for index in range(len(starts))]
        is_taken = np.repeat(flags, np.diff([*starts, len(sent)])).astype(bool)
        used = np.flatnonzero(is_taken[cuts] != is_taken[cuts - 1])
        pattern = tuple(np.sort(sent[is_taken] ^ 7).tolist())
        guesses.append(Guess(float(used.max(initial=-1) + 2), pattern, 0))
    return sorted(guesses)


def _subsets(vectors: list[int], target: int) -> Iterator[int]:
    """All that XOR to `target`, as masks."""
    basis: list[tuple[int, int]] = []
    idle = []

    def reduced(value: int, mask: int) -> tuple[int, int]:
        for vector, own in basis:
            if value ^ vector < value:
                value, mask = value ^ vector, mask ^ own
        return value, mask

    for index, vector in enumerate(vectors):
        value, mask = reduced(vector, 1 << index)
        if value:
            basis.append((value, mask))
        else:
            idle.append(mask)
    rest, mask = reduced(target, 0)
    for count in range(0 if rest else 2 ** len(idle)):
        if count:  # In Gray's code
            mask ^= idle[(count & -count).bit_length() - 1]
        yield mask
