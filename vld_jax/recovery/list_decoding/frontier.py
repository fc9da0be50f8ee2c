"""The search's queue: best first, but fair to every candidate set."""

import collections
import heapq
import itertools
from typing import Generic, TypeVar

Path = TypeVar("Path")

# Wrong paths sometimes gather evidence, and each then breeds hundreds more in the next set.
# A depth therefore loses this many bits of priority for each path taken from it.
FATIGUE = 0.02
_BATCH = 8  # Fixed, so that results do not depend on the number of cores
_BATCH_SPREAD = 3.0  # Bits


class Frontier(Generic[Path]):
    def __init__(self, budget: int) -> None:
        self._budget = budget  # Paths taken at one depth
        self._queues: dict[int, list[tuple[float, int, Path]]] = collections.defaultdict(list)
        self._taken: collections.Counter[int] = collections.Counter()
        self._order = itertools.count()

    def add(self, depth: int, score: float, path: Path) -> None:
        heapq.heappush(self._queues[depth], (-score, next(self._order), path))

    def take(self, floor: float) -> list[Path]:
        """The next paths to read, if any has a priority above `floor`."""
        for depth in list(self._queues):
            if not self._queues[depth] or self._priority(depth) <= floor:
                del self._queues[depth]
        if not self._queues:
            return []
        depth = max(self._queues, key=self._priority)
        queue = self._queues[depth]
        paths: list[Path] = []
        limit = queue[0][0] + _BATCH_SPREAD
        while queue and len(paths) < _BATCH and queue[0][0] <= limit:
            paths.append(heapq.heappop(queue)[2])
        self._taken[depth] += len(paths)
        if len(queue) > 2 * self._budget:
            self._queues[depth] = heapq.nsmallest(self._budget, queue)
        return paths

    def _priority(self, depth: int) -> float:
        if self._taken[depth] >= self._budget:
            return -float("inf")
        return -self._queues[depth][0][0] - FATIGUE * self._taken[depth]
