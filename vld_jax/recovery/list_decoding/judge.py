"""Choosing among the survivors for one error, by decoding them if nothing cheaper tells."""

import dataclasses
import functools
import hashlib
import math
import time
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from typing import TypeVar

import numpy as np

from vld_jax.media.video.picture import Picture
from vld_jax.recovery.list_decoding.decoding.trials import TrialDecoder
from vld_jax.recovery.list_decoding.decoding.worker import Trial
from vld_jax.recovery.list_decoding.shortlist import shortlist
from vld_jax.scoring.loading import load_scorer
from vld_jax.scoring.scorer import Scorer

Option = TypeVar("Option")
UnitWith = Callable[[Option], list[bytes]]  # The access unit, with one option in place
Choice = tuple[Option, str]  # And what decided it

ONLY = "only"
DEFAULT_MODEL = "fast"
_AT_A_TIME = 16


def deferred_scorer(model: str | Scorer) -> Callable[[], Scorer]:
    """Most streams need no scorer. Any but the default is loaded now, so a wrong name fails."""
    if model == DEFAULT_MODEL:
        return functools.cache(lambda: load_scorer(DEFAULT_MODEL))
    scorer = model if isinstance(model, Scorer) else load_scorer(model)
    return lambda: scorer


def fitting(previous: Picture | None, pictures: Iterable[Picture]) -> Picture | None:
    """The previous picture, if a scorer can compare these with it."""
    return previous if previous and all(each.shape == previous.shape for each in pictures) else None


@dataclasses.dataclass
class Judge:
    decoder: TrialDecoder  # It has accepted the pictures before this one.
    load_scorer: Callable[[], Scorer]  # It is asked for each choice, as a better one may have come.
    familiar: Container[bytes]  # The NAL unit headers and parameter sets known to be right

    @property
    def _scorer(self) -> Scorer:
        return self.load_scorer()

    def choose(
        self,
        survivors: Sequence[Option],
        unit_with: UnitWith[Option],
        checked: bool,
        deadline: float = math.inf,
    ) -> tuple[Choice[Option] | None, int | None]:
        """The choice, and how many were decoded for it. On a tie, the earlier one wins.

        `checked` survivors have passed the slice check. Others must at least decode in full.
        Past the `deadline`, by `time.monotonic`, it chooses among those that it has decoded.
        """
        if len(survivors) == 1 and checked:
            return (survivors[0], ONLY), None
        syntax = self.decoder.syntax
        marks = [syntax.novelty(unit_with(each), self.familiar) for each in survivors]
        likely = [each for each, mark in zip(survivors, marks, strict=True) if mark == min(marks)]
        distinct: dict[bytes, Option] = {}
        for each in likely:
            distinct.setdefault(_digest(filter(syntax.affects_picture, unit_with(each))), each)
        if len(distinct) == 1 and checked:
            return (likely[0], "context" if len(likely) == 1 else "order"), None
        candidates, evidence = list(distinct.values()), {}
        if checked and not (sets := self.decoder.sets_with(unit_with(likely[0]))).is_arithmetic:
            units = list(map(unit_with, candidates))
            evidence = shortlist(units, sets, syntax, self._scorer.most_survivors)
        order = list(evidence or range(len(candidates)))
        tried: list[int] = []

        def in_time() -> Iterator[list[bytes]]:
            for at in order:
                if tried and time.monotonic() > deadline:
                    return
                tried.append(at)
                yield unit_with(candidates[at])

        trials = zip(order, self.decoder.trials(in_time()), strict=False)
        if choice := self._by_decoding(trials, evidence):
            return (candidates[choice[0]], choice[1]), len(tried)
        return (likely[0], "order") if checked else None, len(tried)

    def _by_decoding(
        self, trials: Iterable[tuple[int, Trial | None]], evidence: Mapping[int, float]
    ) -> Choice[int] | None:
        """Pictures pass through a few at a time, as there may be hundreds."""
        scores: dict[int, float] = {}
        held: dict[int, Trial] = {}
        looks, count = set(), 0
        for index, trial in trials:
            if not (trial and trial.is_complete):
                continue
            if trial.hash_matches:
                return index, "hash"
            count += 1
            if (look := _digest([trial.picture.to_bytes()])) not in looks:
                looks.add(look)
                held[index] = trial
            if len(held) == _AT_A_TIME:
                scores, held = scores | self._score(held, evidence), {}
        if len(looks) == 1:
            return next(iter(held)), "decoding" if count == 1 else "order"
        scores |= self._score(held, evidence) if held else {}
        return (max(scores, key=scores.__getitem__), "scorer") if scores else None

    def _score(self, held: Mapping[int, Trial], evidence: Mapping[int, float]) -> dict[int, float]:
        pictures = [trial.picture for trial in held.values()]
        previous = fitting(next(iter(held.values())).previous, pictures)
        if evidence:
            values = self._scorer.score_survivors(pictures, previous, [evidence[e] for e in held])
        else:
            values = self._scorer.score(pictures, previous)
        return dict(zip(held, np.nan_to_num(values, nan=-np.inf), strict=True))


def _digest(parts: Iterable[bytes]) -> bytes:
    return hashlib.blake2b(b"\0\0\1".join(parts)).digest()
