"""Whether a choice is right, how far scores agree with labels, and how sure an accuracy is."""

import collections
import math
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import scipy  # It loads each part on first use, and some take a second.
from numpy.typing import ArrayLike

from vld_jax.data.lists import KINDS


class Spread(NamedTuple):
    """An estimated variance, and its degrees of freedom."""

    variance: float
    freedom: float


def chosen_index(is_intact: Sequence[bool], scores: ArrayLike) -> int:
    """The best score. The intact picture loses a tie with a different one."""
    values = np.nan_to_num(np.asarray(scores, np.float64), nan=-np.inf, neginf=-np.inf)
    best = np.flatnonzero(values == values.max()).tolist()
    return next((index for index in best if not is_intact[index]), best[0])


def agreement(scores: ArrayLike, labels: ArrayLike) -> dict[str, float]:
    """SROCC and PLCC. Both are 0 if either side is constant."""
    if not np.ptp(scores) > 0 or not np.ptp(labels) > 0:
        return {"srocc": 0.0, "plcc": 0.0}
    return {
        "srocc": float(scipy.stats.spearmanr(scores, labels).statistic),
        "plcc": float(scipy.stats.pearsonr(scores, labels).statistic),
    }


def accuracy_interval(right: Sequence[float], videos: Sequence[Hashable]) -> tuple[float, float]:
    """95%, for the share of lists that a model gets right."""
    return interval_of_mean(right, videos, ends=(0, 1))


def interval_of_mean(
    values: Sequence[float],
    videos: Sequence[Hashable],
    ends: tuple[float, float] | None,
    more_errors: Sequence[Spread] = (),
) -> tuple[float, float]:
    """Student's 95% interval over videos, since the lists of one video are not independent.

    A few videos may all agree by chance, and then show no variance. So if the scale has `ends`,
    each limit is found with one more video whose lists all lie at that end. Clopper and Pearson's
    exact interval does the same with single trials.
    """
    by_video = collections.defaultdict[Hashable, list[float]](list)
    for value, video in zip(values, videos, strict=True):
        by_video[video].append(value)
    if ends is None:
        return _students_interval([*by_video.values()], more_errors)
    (worst, best), largest = ends, max(map(len, by_video.values()))
    low, _ = _students_interval([*by_video.values(), [worst] * largest], more_errors)
    _, high = _students_interval([*by_video.values(), [best] * largest], more_errors)
    return float(max(worst, low)), float(min(best, high))


def _students_interval(
    videos: Sequence[Sequence[float]], more_errors: Sequence[Spread]
) -> tuple[float, float]:
    """For the mean over all lists, so a video weighs as much as it has lists."""
    if len(videos) < 2:
        return math.nan, math.nan
    totals, sizes = np.array([(sum(own), len(own)) for own in videos]).T
    mean = float(totals.sum() / sizes.sum())
    between = np.var((totals - mean * sizes) / sizes.mean(), ddof=1) / len(videos)
    variance, freedom = _summed([Spread(float(between), len(videos) - 1), *more_errors])
    margin = math.sqrt(variance) * float(scipy.special.stdtrit(freedom, 0.975))
    return mean - margin, mean + margin


def _summed(errors: Sequence[Spread]) -> Spread:
    """Of independent errors, with Welch and Satterthwaite's degrees of freedom."""
    variance = sum(each.variance for each in errors)
    uncertainty = sum(each.variance**2 / each.freedom for each in errors)
    return Spread(variance, variance**2 / uncertainty if uncertainty else 1)


def accuracy_by_kind(right: ArrayLike, kinds: Sequence[str]) -> dict[str, float]:
    outcomes, names = np.asarray(right), np.array(kinds)
    return {f"{k}_accuracy": float(outcomes[names == k].mean()) for k in KINDS if k in kinds}
