"""Error patterns in order of likelihood, from per-bit reliabilities."""

import heapq
import itertools
from collections.abc import Iterator

import numpy as np

from vld_jax.media.link_errors.crc import Crc, Pattern
from vld_jax.support.errors import InputError

DEFAULT_GUESSES = 20_000


def likeliest_patterns(llrs: np.ndarray) -> Iterator[Pattern]:
    """Every non-empty pattern, by rising sum of |LLR|, which is by falling likelihood."""
    order = np.argsort(np.abs(llrs), kind="stable")
    bits, costs = order.tolist(), np.abs(llrs)[order].tolist()
    # A set of ranks leads to two dearer ones: move its last rank on, or add the next rank.
    queue: list[tuple[float, Pattern]] = [(cost, (0,)) for cost in costs[:1]]
    while queue:
        cost, ranks = heapq.heappop(queue)
        yield tuple(sorted(bits[rank] for rank in ranks))
        if (following := ranks[-1] + 1) < len(bits):
            added = cost + costs[following]
            heapq.heappush(queue, (added, (*ranks, following)))
            heapq.heappush(queue, (added - costs[ranks[-1]], (*ranks[:-1], following)))


def soft_candidates(
    frame: bytes, llrs: np.ndarray, crc: Crc, guesses: int = DEFAULT_GUESSES
) -> Iterator[Pattern]:
    """Those of the likeliest `guesses` patterns that make the frame pass its CRC.

    `frame` holds the hard decisions, and `llrs` has one value a bit. Their signs are not used.
    """
    llrs = np.asarray(llrs, np.float64)
    if llrs.shape != (8 * len(frame),) or np.isnan(llrs).any():
        raise InputError(f"a frame of {len(frame)} bytes needs {8 * len(frame)} LLRs, and no NaN")
    table, syndrome = crc.bit_syndromes(len(frame)).tolist(), crc.syndrome(frame)
    for pattern in itertools.islice(likeliest_patterns(np.clip(llrs, -1e9, 1e9)), guesses):
        remainder = syndrome
        for bit in pattern:
            remainder ^= table[bit]
        if not remainder:
            yield pattern
