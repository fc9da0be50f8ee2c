"""Whether a choice is right, how far scores agree with labels, and how sure an accuracy is."""

import collections
import math
from collections.abc import Hashable, Sequence

import numpy as np
import scipy.stats
from numpy.typing import ArrayLike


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


def wilson_interval(share: float, count: float) -> tuple[float, float]:
    """95%"""
    z = 1.959964
    centre = (share + z * z / (2 * count)) / (1 + z * z / count)
    half = z * math.sqrt(share * (1 - share) / count + (z / count) ** 2 / 4) / (1 + z * z / count)
    return max(0.0, centre - half), min(1.0, centre + half)


def accuracy_interval(right: Sequence[float], videos: Sequence[Hashable]) -> tuple[float, float]:
    """Wilson's interval at the effective count: lists from one video are not independent.

    The count comes from the variance between videos, and lies between the numbers of videos and of
    lists. With no variance to measure, such as at 100%, it is the number of videos.
    """
    share, (groups, variance) = float(np.mean(right)), _variance_of_mean(right, videos)
    count = groups
    if groups > 1 and 0 < share < 1:
        count = np.clip(share * (1 - share) / max(variance, 1e-12), groups, len(right))
    return wilson_interval(share, count)


def difference_interval(gains: Sequence[float], videos: Sequence[Hashable]) -> tuple[float, float]:
    """95%, for the mean of one model's results less another's on the same lists.

    It is Student's interval from the variance between videos, and never narrower than one list.
    """
    mean, (groups, variance) = float(np.mean(gains)), _variance_of_mean(gains, videos)
    half = scipy.stats.t.ppf(0.975, groups - 1) * math.sqrt(variance) if groups > 1 else 2.0
    half = max(half, 1 / len(gains))
    return max(-1.0, mean - half), min(1.0, mean + half)


def _variance_of_mean(values: Sequence[float], videos: Sequence[Hashable]) -> tuple[int, float]:
    """The number of videos, and the variance if each is one independent draw."""
    mean, residuals = float(np.mean(values)), collections.defaultdict[Hashable, float](float)
    for value, video in zip(values, videos, strict=True):
        residuals[video] += value - mean
    groups, squares = len(residuals), sum(r * r for r in residuals.values())
    return groups, groups / max(groups - 1, 1) * squares / len(values) ** 2
