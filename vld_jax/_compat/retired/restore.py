"""List decoding of one slice, from its candidates to its repairs."""

import dataclasses
import functools
import itertools
from collections.abc import Iterable, Sequence

import numpy as np

from vld_jax.media.bitstream.codec import Codec, Nals
from vld_jax.recovery.list_decoding.candidate_sets import CandidateSet, SliceVersions
from vld_jax.recovery.list_decoding.candidates.crc import Pattern, flip_bits
from vld_jax.recovery.list_decoding.checker import Checker, since_independent
from vld_jax.recovery.list_decoding.judge import ONLY, Judge
from vld_jax.support.errors import InputError


class BitFlips(CandidateSet):
    """Each option flips some bits of `nal`. The stretch reaches from the first to the last."""

    def __init__(
        self, nal: bytes, patterns: Sequence[Pattern], chances: Sequence[float] | None = None
    ) -> None:
        bits = [bit for pattern in patterns for bit in pattern]
        if not bits or min(bits) < 0 or max(bits) >= 8 * len(nal):
            raise InputError("the bits to flip must lie in the slice, and there must be some")
        self._nal, self.patterns, self.tried = nal, patterns, set()
        self.start, self.end = min(bits) // 8, max(bits) // 8 + 1
        self.offsets = np.array([min(each, default=8 * self.end) // 8 for each in patterns])
        if chances is not None:
            self.costs = -np.log2(chances)

    def piece(self, option: int) -> bytes:
        return flip_bits(self._nal, self.patterns[option])[self.start : self.end]


@dataclasses.dataclass(frozen=True)
class Repair:
    doubt: CandidateSet
    option: int
    rivals: list[int]  # The other options that survived
    decided_by: str  # "only", or else "context", "hash", "decoding", "scorer" or "order"


def restore(
    nal: bytes,
    codec: Codec,
    source: Iterable[CandidateSet],
    before: Nals,
    after: Nals = (),
    judge: Judge | None = None,
    budget: int = 4096,
) -> tuple[bytes, list[Repair]] | None:
    """The slice mended, and a repair for each doubt. None if no version is found to be right.

    `before` and `after` are the rest of its access unit, led by the parameter sets in force.
    Without a `judge` nothing is decoded, and the first survivor is taken.
    """
    doubts, sets = (
        sorted(source, key=lambda doubt: doubt.start),
        codec.syntax.parameter_sets(before),
    )
    if any(first.end > second.start for first, second in itertools.pairwise(doubts)):
        raise InputError("two doubts overlap; give them as one")
    versions, alone = (
        SliceVersions(nal, doubts),
        not any(map(codec.syntax.is_slice, [*before, *after])),
    )
    earlier = since_independent(before, sets, codec.syntax)
    checker = Checker(sets, earlier, budget, alone, alone, syntax=codec.syntax)
    survivors, checked = checker.search(versions)
    if survivors is None or not (checked or (judge and doubts)):
        return None
    chosen, repairs = {at: options[0] for at, options in enumerate(survivors)}, []

    def unit_with(at: int, option: int) -> list[bytes]:
        return [*before, versions.window(chosen | {at: option}, 0, len(nal)), *after]

    for at, options in enumerate(survivors):
        choice: tuple[int, str] | None = options[0], "order" if options[1:] else ONLY
        if judge:
            choice, _ = judge.choose(options, functools.partial(unit_with, at), checked)
        if not choice:
            return None
        chosen[at], decided_by = choice
        rivals = [each for each in options if each != chosen[at]]
        repairs.append(Repair(doubts[at], chosen[at], rivals, decided_by))
    return versions.window(chosen, 0, len(nal)), repairs
