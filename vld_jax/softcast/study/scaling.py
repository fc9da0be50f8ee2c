"""Qualities from votes (Thurstone's case V), and pwcmp's outlier score.

Votes are counted in a matrix, where `wins[i, j]` is how often condition i was chosen over j.
"""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import scipy.optimize
from scipy.sparse.csgraph import connected_components
from scipy.special import log_ndtr, ndtr
from scipy.stats import binom

from vld_jax.softcast.study.votes import Vote
from vld_jax.support.console import progress

SIGMA = 1.4826  # A quality higher by 1 wins 75% of the votes.
OUTLIER_THRESHOLD = 1.5

# The standard deviation of a wide Gaussian prior on each quality. Without it, a condition that
# always won would have an infinite quality, and conditions that never met no common level.
_PRIOR_SPREAD = 10.0
_LEAST_IQR = 1e-3  # Keeps scores finite when most observers vote exactly alike.
_LEAST_PROBABILITY = 1e-200


def count_wins(votes: Iterable[Vote], conditions: Sequence[str]) -> np.ndarray:
    place = {name: index for index, name in enumerate(conditions)}
    wins = np.zeros((len(conditions), len(conditions)), int)
    for vote in votes:
        wins[place[vote.winner], place[vote.loser]] += 1
    return wins


def scale(wins: np.ndarray, start: np.ndarray | None = None) -> np.ndarray:
    """The likeliest qualities, with mean 0, if P(i over j) = Φ((qᵢ − qⱼ) / σ)."""
    winners, losers = np.nonzero(wins)
    counts, size = wins[winners, losers], len(wins)

    def cost(quality: np.ndarray) -> tuple[float, np.ndarray]:
        leads = (quality[winners] - quality[losers]) / SIGMA
        log_chances = log_ndtr(leads)
        pulls = counts * np.exp(-(leads**2) / 2 - log_chances) / (SIGMA * np.sqrt(2 * np.pi))
        prior = quality / _PRIOR_SPREAD**2
        gradient = prior - np.bincount(winners, pulls, size) + np.bincount(losers, pulls, size)
        return quality @ prior / 2 - counts @ log_chances, gradient

    start = np.zeros(size) if start is None else start
    return scipy.optimize.minimize(cost, start, method="L-BFGS-B", jac=True, tol=1e-12).x


def separate_scales(wins: np.ndarray) -> int:
    """How many sets of conditions were never compared with each other, even through a third."""
    return connected_components(wins, directed=False, return_labels=False)


def mean_log_likelihood(wins: np.ndarray, quality: np.ndarray) -> float:
    """L: the mean, over the compared pairs, of log₁₀ of the binomial probability of their votes."""
    votes = wins + wins.T
    a, b = np.nonzero(np.triu(votes))
    chances = binom.pmf(wins[a, b], votes[a, b], ndtr((quality[a] - quality[b]) / SIGMA))
    return float(np.log10(np.maximum(chances, _LEAST_PROBABILITY)).mean())


def outlier_scores(
    by_observer: Mapping[str, Sequence[Vote]], conditions: Sequence[str]
) -> dict[str, float]:
    """max(0, (Q1 − L) / IQR), where each observer's L is under the others' qualities."""
    everyone = count_wins((vote for own in by_observer.values() for vote in own), conditions)
    start = scale(everyone)
    likelihoods = np.empty(len(by_observer))
    for index, votes in enumerate(progress(by_observer.values(), "observers")):
        own = count_wins(votes, conditions)
        likelihoods[index] = mean_log_likelihood(own, scale(everyone - own, start))
    q1, q3 = np.quantile(likelihoods, [0.25, 0.75], method="hazen")  # MATLAB's quartiles.
    scores = np.maximum(0, (q1 - likelihoods) / max(q3 - q1, _LEAST_IQR))
    return dict(zip(by_observer, scores.tolist(), strict=True))
