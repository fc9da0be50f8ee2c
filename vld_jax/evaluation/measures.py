"""Whether a choice is right, how far scores agree with labels, and how sure an accuracy is."""

import collections
from collections.abc import Hashable, Sequence

import numpy as np
import scipy  # It loads each part on first use, and some take a second.
from numpy.typing import ArrayLike

from vld_jax.data.lists import KINDS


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
    return _interval_of_mean(right, videos, worst=0.0, best=1.0)


def difference_interval(gains: Sequence[float], videos: Sequence[Hashable]) -> tuple[float, float]:
    """95%, for the mean of one model's results less another's on the same lists."""
    return _interval_of_mean(gains, videos, worst=-1.0, best=1.0)


def _interval_of_mean(
    values: Sequence[float], videos: Sequence[Hashable], worst: float, best: float
) -> tuple[float, float]:
    """Student's interval over videos, since the lists of one video are not independent.

    A few videos may all agree by chance, and then show no variance. So the lower limit is found
    with one more video whose lists are all `worst`, and the upper with one whose lists are all
    `best`. Clopper and Pearson's exact interval does the same with single trials.
    """
    by_video = collections.defaultdict[Hashable, list[float]](list)
    for value, video in zip(values, videos, strict=True):
        by_video[video].append(value)
    largest = max(map(len, by_video.values()))
    low, _ = _students_interval([*by_video.values(), [worst] * largest])
    _, high = _students_interval([*by_video.values(), [best] * largest])
    return max(worst, low), min(best, high)


def _students_interval(videos: Sequence[Sequence[float]]) -> tuple[float, float]:
    """For the mean over all lists, so a video weighs as much as it has lists."""
    totals, sizes = np.array([(sum(own), len(own)) for own in videos]).T
    mean = totals.sum() / sizes.sum()
    error = np.std((totals - mean * sizes) / sizes.mean(), ddof=1) / np.sqrt(len(videos))
    margin = error * scipy.special.stdtrit(len(videos) - 1, 0.975)
    return float(mean - margin), float(mean + margin)


def accuracy_by_kind(right: ArrayLike, kinds: Sequence[str]) -> dict[str, float]:
    outcomes, names = np.asarray(right), np.array(kinds)
    return {f"{k}_accuracy": float(outcomes[names == k].mean()) for k in KINDS if k in kinds}
