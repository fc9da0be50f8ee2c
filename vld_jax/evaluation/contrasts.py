"""A method's result, or a difference of several, with an interval over both videos and seeds."""

import dataclasses
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from vld_jax.evaluation.measures import Spread, interval_of_mean


class Estimate(NamedTuple):
    value: float
    low: float
    high: float


@dataclasses.dataclass(frozen=True)
class Term:
    weight: float
    values: np.ndarray  # Seeds × lists
    borrowed: Spread | None = None  # How much seeds differ in like methods, if this has only one

    @property
    def seed_error(self) -> Spread | None:
        """The variance that the choice of seeds adds to the term's mean."""
        spread = pooled_spread([self.values]) or self.borrowed
        share = self.weight**2 / len(self.values)
        return spread and Spread(share * spread.variance, spread.freedom)


def pooled_spread(methods: Sequence[np.ndarray]) -> Spread | None:
    """The variance between seeds of one method, from those that have several."""
    means = [values.mean(axis=1) for values in methods]
    squares = sum(float(np.square(each - each.mean()).sum()) for each in means)
    freedom = sum(len(each) - 1 for each in means)
    return Spread(squares / freedom, freedom) if freedom else None


def contrast(terms: Sequence[Term], videos: Sequence[Hashable], of_shares: bool) -> Estimate:
    """The weighted sum of the terms' means. `of_shares` says that all values are from 0 to 1."""
    values = np.sum([term.weight * term.values.mean(axis=0) for term in terms], axis=0)
    weights = [term.weight for term in terms]
    ends = sum(min(each, 0) for each in weights), sum(max(each, 0) for each in weights)
    seeds = [error for term in terms if (error := term.seed_error)]
    low, high = interval_of_mean(values.tolist(), videos, ends if of_shares else None, seeds)
    return Estimate(float(values.mean()), low, high)
