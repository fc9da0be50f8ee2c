"""Choosing among a doubt's survivors, by decoding them if nothing cheaper tells."""

import dataclasses
import functools
import hashlib
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from vld_jax.restoring.decoding.trials import TrialDecoder
from vld_jax.restoring.decoding.worker import Trial
from vld_jax.restoring.shortlist import LENGTH, shortlist
from vld_jax.scoring.loading import load_scorer
from vld_jax.scoring.scorer import Scorer
from vld_jax.video.picture import Picture

Option = TypeVar("Option")
UnitWith = Callable[[Option], list[bytes]]  # The access unit, with one option in place
Choice = tuple[Option, str]  # And what decided it

ONLY = "only"
DEFAULT_MODEL = "fast"


def deferred_scorer(model: str | Scorer) -> Callable[[], Scorer]:
    """Most streams need no scorer. Any but the default is loaded now, so a wrong name fails."""
    if model == DEFAULT_MODEL:
        return lambda: load_scorer(DEFAULT_MODEL)
    scorer = model if isinstance(model, Scorer) else load_scorer(model)
    return lambda: scorer


def fitting(previous: Picture | None, pictures: Iterable[Picture]) -> Picture | None:
    """The previous picture, if a scorer can compare these with it."""
    return previous if previous and all(each.shape == previous.shape for each in pictures) else None


@dataclasses.dataclass
class Judge:
    decoder: TrialDecoder  # It has accepted the pictures before this one.
    load_scorer: Callable[[], Scorer]
    familiar: Container[bytes]  # The NAL unit headers and parameter sets known to be right

    @functools.cached_property
    def _scorer(self) -> Scorer:
        return self.load_scorer()

    def choose(
        self, survivors: Sequence[Option], unit_with: UnitWith[Option], checked: bool
    ) -> tuple[Choice[Option] | None, int | None]:
        """The choice, and how many were decoded for it. On a tie, the earlier one wins.

        `checked` survivors have passed the slice check. Others must at least decode in full.
        """
        if len(survivors) == 1 and checked:
            return (survivors[0], ONLY), None
        codec = self.decoder.codec
        marks = [codec.novelty(unit_with(each), self.familiar) for each in survivors]
        likely = [each for each, mark in zip(survivors, marks, strict=True) if mark == min(marks)]
        distinct: dict[bytes, Option] = {}
        for each in likely:
            distinct.setdefault(_digest(filter(codec.affects_picture, unit_with(each))), each)
        if len(distinct) == 1 and checked:
            return (likely[0], "context" if len(likely) == 1 else "order"), None
        candidates = list(distinct.values())
        if checked and len(candidates) > LENGTH:
            units = list(map(unit_with, candidates))
            sets = self.decoder.sets_with(units[0])
            candidates = [candidates[at] for at in shortlist(units, sets, codec)]
        choice = self._by_decoding(candidates, unit_with)
        return choice or ((likely[0], "order") if checked else None), len(candidates)

    def _by_decoding(
        self, candidates: list[Option], unit_with: UnitWith[Option]
    ) -> Choice[Option] | None:
        """Pictures pass through one at a time, as there may be hundreds."""
        trials = zip(candidates, self.decoder.trials(map(unit_with, candidates)), strict=True)
        scores: dict[bytes, tuple[float, Option]] = {}
        held: list[tuple[bytes, Option, Trial]] = []
        complete = ((each, trial) for each, trial in trials if trial and trial.is_complete)
        count = 0
        for candidate, trial in complete:
            if trial.hash_matches:
                return candidate, "hash"
            count += 1
            look = _digest([trial.picture.to_bytes()])
            if look not in scores and all(look != other for other, _, _ in held):
                held.append((look, candidate, trial))
            if len(held) == 16:
                scores |= dict(self._score(held))
                held = []
        if len(held) == 1 and not scores:
            return held[0][1], "decoding" if count == 1 else "order"
        scores |= dict(self._score(held))
        return (max(scores.values(), key=lambda pair: pair[0])[1], "scorer") if scores else None

    def _score(
        self, held: list[tuple[bytes, Option, Trial]]
    ) -> Iterator[tuple[bytes, tuple[float, Option]]]:
        if held:
            pictures = [trial.picture for _, _, trial in held]
            previous = fitting(held[0][2].previous, pictures)
            values = np.nan_to_num(self._scorer.score(pictures, previous), nan=-np.inf)
            yield from ((look, (v, each)) for (look, each, _), v in zip(held, values, strict=True))


def _digest(parts: Iterable[bytes]) -> bytes:
    return hashlib.blake2b(b"\0\0\1".join(parts)).digest()
