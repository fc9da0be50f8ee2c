"""The likeliest repair of a frame that has no second check, and its chance of being false."""

import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from vld_jax.recovery.list_decoding.candidates.bursts import BurstSearch
from vld_jax.recovery.list_decoding.candidates.copies import chance_of_likeness, mixtures
from vld_jax.recovery.list_decoding.candidates.crc import CRC32, Crc, Pattern, flip_bits
from vld_jax.recovery.list_decoding.candidates.guesses import MOST_BYTES, Guess
from vld_jax.recovery.list_decoding.candidates.retries import as_sent_with
from vld_jax.recovery.list_decoding.candidates.shapes import pattern_cost

# The share of damaged frames taken to have few bursts. Any syndrome is as likely in the rest.
_LIGHT = 0.1
_LIKE_ENOUGH = 0.3
_SHORT = 8


class Repair(NamedTuple):
    chance: float  # Of being false
    pattern: Pattern
    decided_by: str


def from_syndrome(frame: bytes, crc: Crc) -> Repair | None:
    weights = {each.pattern: _LIGHT * 2**-each.cost for each in sorted(_guesses(frame, crc))[::-1]}
    if not weights:
        return None
    best = max(weights, key=weights.__getitem__)
    rest = sum(weights.values()) - weights[best] + (1 - _LIGHT) / 2**crc.width
    return Repair(rest / (rest + weights[best]), best, "crc")


def _guesses(frame: bytes, crc: Crc) -> Iterator[Guess]:
    if crc == CRC32:
        search = BurstSearch(frame)
        yield from search.one_burst()
        yield from search.two_bursts(4) if len(frame) <= MOST_BYTES else ()
        return
    bits, syndrome = 8 * len(frame), crc.syndrome(frame)
    table = np.append(
        crc.bit_syndromes(len(frame))[np.arange(bits) ^ 7], np.zeros(_SHORT, np.uint64)
    )
    for shape in range(1, 2**_SHORT, 2):
        steps = [step for step, digit in enumerate(f"{shape:b}") if digit == "1"]
        sums = functools.reduce(np.bitwise_xor, (table[step : step + bits] for step in steps))
        for start in np.flatnonzero(sums[: bits - steps[-1]] == syndrome).tolist():
            yield Guess(
                pattern_cost([shape], bits), tuple(sorted(start + step ^ 7 for step in steps))
            )
    yield from (Guess(pattern_cost([1, 1], bits), each) for each in crc.patterns(frame, 2))


def from_copies(frame: bytes, crc: Crc, others: Sequence[bytes]) -> Repair | None:
    """`others` are frames heard at about the same time, intact or not."""
    number, repairs = int.from_bytes(frame), []
    near = [
        e
        for e in {*others} - {frame}
        if len(e) == len(frame) and (number ^ int.from_bytes(e)).bit_count() < 1.2 * len(e)
    ]
    for other in near:
        for version in as_sent_with(frame, other) if crc == CRC32 else [other]:
            if (likeness := chance_of_likeness(frame, version, crc)) >= _LIKE_ENOUGH:
                continue
            if not crc.syndrome(version):
                difference = np.frombuffer(frame, np.uint8) ^ np.frombuffer(version, np.uint8)
                pattern = tuple(np.flatnonzero(np.unpackbits(difference)).tolist())
                repairs.append(Repair(likeness * len(near), pattern, "copy"))
                continue
            for cost, pattern, _ in mixtures(frame, version, crc)[:1]:
                likeness = chance_of_likeness(frame, flip_bits(frame, pattern), crc)
                chance = max(2 ** (cost - crc.width), likeness) * len(near)
                repairs.append(Repair(chance, pattern, "copies"))
    if not repairs:
        return None
    # A copy with another retry flag and a copy with that bit wrong give two valid frames.
    return min(repairs, key=lambda each: (each.chance, len(each.pattern)))
