"""List decoding of one slice, from its candidates to its repairs."""

import dataclasses
import functools
import itertools
from collections.abc import Iterable

from vld_jax.bitstream.codec import Codec, Nals
from vld_jax.errors import InputError
from vld_jax.restoring.checker import Checker, since_independent
from vld_jax.restoring.doubts import Doubt, SliceVersions
from vld_jax.restoring.judge import ONLY, Judge


@dataclasses.dataclass(frozen=True)
class Repair:
    doubt: Doubt
    option: int
    rivals: list[int]  # The other options that survived
    decided_by: str  # "only", or else "context", "hash", "decoding", "scorer" or "order"


def restore(
    nal: bytes,
    codec: Codec,
    source: Iterable[Doubt],
    before: Nals,
    after: Nals = (),
    judge: Judge | None = None,
    budget: int = 4096,
) -> tuple[bytes, list[Repair]] | None:
    """The slice mended, and a repair for each doubt. None if no version is found to be right.

    `before` and `after` are the rest of its access unit, led by the parameter sets in force.
    Without a `judge` nothing is decoded, and the first survivor is taken.
    """
    doubts, sets = sorted(source, key=lambda doubt: doubt.start), codec.parameter_sets(before)
    if any(first.end > second.start for first, second in itertools.pairwise(doubts)):
        raise InputError("two doubts overlap; give them as one")
    versions, alone = SliceVersions(nal, doubts), not any(map(codec.is_slice, [*before, *after]))
    checker = Checker(sets, since_independent(before, sets, codec), budget, alone, alone, codec)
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
