"""Which pairs a study shows, and each observer's order and sides."""

import dataclasses
import itertools
import random
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from vld_jax.softcast.settings import LLSE, ZF, Point, Sweep
from vld_jax.softcast.study.votes import MAX_OBSERVERS
from vld_jax.support.errors import InputError

MAX_TRIALS = 1000
OBVIOUS_CSNRS = 0.0, 15.0


class Trial(NamedTuple):
    """`scene` is a video's place in the study. A dummy's vote is not saved."""

    scene: int
    left: Point
    right: Point
    obvious_winner: Point | None = None
    dummy: bool = False

    def mirrored(self) -> "Trial":
        return self._replace(left=self.right, right=self.left)


@dataclasses.dataclass(frozen=True)
class Design:
    """ZF against LLSE in every scene, at every setting of the sweep."""

    scenes: int
    sweep: Sweep
    observers: int = 30
    obvious: int = 6
    dummies: int = 4

    def __post_init__(self) -> None:
        if self.scenes < 2:
            raise InputError("a study needs two videos or more, so that none comes twice in a row")
        if self.observers > MAX_OBSERVERS:
            raise InputError(f"a study is limited to {MAX_OBSERVERS:,} observers")
        settings = len(self.sweep.gops) * len(self.sweep.crs) * len(self.sweep.csnrs)
        if self.scenes * settings + self.obvious + self.dummies > MAX_TRIALS:
            raise InputError(f"a playlist is limited to {MAX_TRIALS:,} trials")

    def pairs(self) -> list[Trial]:
        """Every trial that counts. The scenes take turns at the obvious ones."""
        sweep, scenes, (bad, good) = self.sweep, range(self.scenes), OBVIOUS_CSNRS
        compared = [
            Trial(scene, Point(*setting, ZF), Point(*setting, LLSE))
            for scene in scenes
            for setting in itertools.product(sweep.gops, sweep.crs, sweep.csnrs)
        ]
        obvious = [
            Trial(scene, Point(gop, cr, bad, ZF), best := Point(gop, cr, good, LLSE), best)
            for gop, cr, scene in itertools.product(sweep.gops, sweep.crs, scenes)
        ]
        return compared + list(itertools.islice(itertools.cycle(obvious), self.obvious))

    def playlists(self) -> dict[str, list[Trial]]:
        """An observer's playlist does not depend on how many others there are."""
        pairs, playlists = self.pairs(), {}
        for number in range(1, self.observers + 1):
            chance = random.Random(f"{self.sweep.seed}/{number}")
            trials = _with_dummies(_shuffled_apart(pairs, chance), self.dummies)
            playlists[f"P{number:02}"] = [
                trial.mirrored() if chance.random() < 0.5 else trial for trial in trials
            ]
        return playlists


def _shuffled_apart(trials: Sequence[Trial], chance: random.Random) -> list[Trial]:
    """A random order with no scene twice in a row."""
    waiting, counts = list(trials), Counter(trial.scene for trial in trials)
    chance.shuffle(waiting)
    order: list[Trial] = []
    while waiting:
        # A scene with more than half of what is left must come now, or it would meet itself later.
        urgent = {scene for scene, count in counts.items() if 2 * count > len(waiting)}
        allowed = urgent or counts.keys() - {trial.scene for trial in order[-1:]}
        order.append(next(trial for trial in waiting if trial.scene in allowed))
        waiting.remove(order[-1])
        counts[order[-1].scene] -= 1
    return order


def _with_dummies(trials: Sequence[Trial], count: int) -> list[Trial]:
    """The dummies are the last trials, shown at the start as well."""
    playlist, backwards = list(trials), itertools.cycle(reversed(trials))
    for _ in range(count):
        dummy = next(trial for trial in backwards if trial.scene != playlist[0].scene)
        playlist.insert(0, dummy._replace(dummy=True))
    return playlist
