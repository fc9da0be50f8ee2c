"""Finding the candidate with the best mean tile score, without scoring every tile.

The leader meets each rival on a growing random sample of the tiles where the two differ. One of
them is dropped as soon as the other tiles cannot plausibly make up its deficit.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

# These were chosen on lists of the training and validation clips.
_FIRST_SAMPLE, _GROWTH = 12, 1.5
_STANDARD_ERRORS = 2.5
_SURPRISE = 1.0  # In standard deviations of all the scores seen

_LEVEL_SAMPLE = 16  # The tiles from which the winner's own score is estimated


class Lead(NamedTuple):
    """By how much one candidate's tile scores add up to more than another's."""

    estimate: float
    margin: float  # How far off the estimate may plausibly be

    @property
    def is_settled(self) -> bool:
        return self.margin == 0 or not abs(self.estimate) <= self.margin  # NaN settles it too.


def estimate_lead(differences: np.ndarray, population: int, surprise: float) -> Lead:
    """From a sample of the `population` tiles that differ, drawn without replacement.

    Damage can lie in a few tiles that the sample missed. So the variance is taken as if the sample
    held one more tile, which is off by `surprise`.
    """
    count = len(differences)
    if count == population:
        return Lead(float(differences.sum()), 0.0)
    variance = differences.var(ddof=1) + surprise**2 / count
    error = population * math.sqrt(variance / count * (1 - count / population))
    # Equal scores so far are no evidence that the rest are equal.
    return Lead(population * float(differences.mean()), _STANDARD_ERRORS * error or math.inf)


def race(tiles: np.ndarray, score: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """An estimate of each candidate's mean score, in which the winner's is the highest.

    `tiles` is candidates × places, and numbers the distinct tiles from 0. `score` is given such
    numbers, each at most once.
    """
    tiles = tiles[:, np.random.default_rng(0).permutation(tiles.shape[1])]
    scores, is_scored = np.zeros(tiles.max() + 1), np.zeros(tiles.max() + 1, bool)

    def scored(numbers: np.ndarray) -> np.ndarray:
        if len(new := np.unique(numbers[~is_scored[numbers]])):
            scores[new], is_scored[new] = score(new), True
        return scores[numbers]

    # The candidate that is most like the others is a good first guess, and the cheapest to meet.
    leader = int(np.argmin([(tiles != own).sum() for own in tiles]))
    rivals, sample = set(range(len(tiles))) - {leader}, _FIRST_SAMPLE
    defeats: list[tuple[int, int, float]] = []  # The loser, its winner, and the deficit
    while rivals:
        differing = {rival: np.flatnonzero(tiles[rival] != tiles[leader]) for rival in rivals}
        pairs = {r: tiles[[leader, r]][:, places[:sample]] for r, places in differing.items()}
        scored(np.concatenate(list(pairs.values()), axis=1))  # At once, so that batches fill
        surprise = _SURPRISE * float(scores[is_scored].std()) if is_scored.any() else 0.0
        leads = {
            rival: estimate_lead(np.subtract(*scores[pair]), len(differing[rival]), surprise)
            for rival, pair in pairs.items()
        }
        for rival, lead in leads.items():
            if lead.is_settled and not lead.estimate < 0:
                rivals.remove(rival)
                defeats.append((rival, leader, lead.estimate))
        best = min(rivals, key=lambda rival: leads[rival].estimate, default=None)
        if best is not None and leads[best].estimate < 0:
            if leads[best].is_settled:
                defeats.append((leader, best, -leads[best].estimate))
            else:
                rivals.add(leader)
            rivals.remove(leader := best)
        sample = min(math.ceil(sample * _GROWTH), tiles.shape[1])

    means = np.full(len(tiles), scored(tiles[leader, :_LEVEL_SAMPLE]).mean())
    for loser, winner, deficit in reversed(defeats):
        means[loser] = means[winner] - deficit / tiles.shape[1]
    return means
