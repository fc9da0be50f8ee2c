"""The likeliest repair of a frame that has no second check, and its chance of being false."""

from collections.abc import Sequence
from typing import NamedTuple

from vld_jax.media.link_errors.crc import Crc, Pattern, differing_bits, flip_bits
from vld_jax.recovery.list_decoding.candidates.bursts import likely_guesses
from vld_jax.recovery.list_decoding.candidates.copies import chance_of_likeness, mixtures
from vld_jax.recovery.list_decoding.candidates.retries import as_copies, near_frames

# The share of damaged frames taken to have few bursts. Any syndrome is as likely in the rest.
# It is an assumption, which tests/recovery/receiver/test_frame_repair.py holds against real errors.
_LIGHT = 0.1


class Repair(NamedTuple):
    chance: float  # Of being false
    pattern: Pattern
    decided_by: str


def from_syndrome(frame: bytes, crc: Crc) -> Repair | None:
    dearest_first = sorted(likely_guesses(frame, crc), reverse=True)
    weights = {each.pattern: _LIGHT * 2**-each.cost for each in dearest_first}
    if not weights:
        return None
    best = max(weights, key=weights.__getitem__)
    rest = sum(weights.values()) - weights[best] + (1 - _LIGHT) / 2**crc.width
    return Repair(rest / (rest + weights[best]), best, "crc")


def from_copies(frame: bytes, crc: Crc, others: Sequence[bytes]) -> Repair | None:
    """`others` are frames heard at about the same time, intact or not."""
    near, repairs = near_frames(frame, {*others} - {frame}), []
    for copy in as_copies(frame, near, crc):
        if not crc.syndrome(copy):
            chance = chance_of_likeness(frame, copy, crc) * len(near)
            repairs.append(Repair(chance, differing_bits(frame, copy), "copy"))
            continue
        for cost, pattern, _ in mixtures(frame, copy, crc)[:1]:
            likeness = chance_of_likeness(frame, flip_bits(frame, pattern), crc)
            chance = max(2 ** (cost - crc.width), likeness) * len(near)
            repairs.append(Repair(chance, pattern, "copies"))
    if not repairs:
        return None
    # A copy with another retry flag and a copy with that bit wrong give two valid frames.
    return min(repairs, key=lambda each: (each.chance, len(each.pattern)))
