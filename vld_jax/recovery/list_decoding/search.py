"""Sequential decoding of a slice with several sets of candidates, in place of every combination.

The parser gathers evidence while it is in step with the encoder, and loses it after an error. So
the evidence at a byte says how promising the candidates that change that byte are. One queue holds
the candidates of all sets, and the most promising is read next, from just before its change.
"""

import bisect
import dataclasses
import functools
import itertools
import math
import time
from collections.abc import Callable, Iterator

import numpy as np

from vld_jax.media.bitstream.reading import Place, Reading, SliceReader
from vld_jax.recovery.list_decoding.candidate_sets import SliceVersions
from vld_jax.recovery.list_decoding.frontier import Frontier
from vld_jax.support.cores import parallel_map

Choices = tuple[int, ...]  # An option for each of the first candidate sets

# Evidence is in bits. The values were chosen on the training clips.
PAUSE = 6.0  # A reading that falls this far below its peak waits in the queue.
GIVE_UP = 70.0  # Nothing this far below the best reading so far is taken up.
RIVAL_MARGIN = 25.0  # A rival that falls this far below a survivor's curve is dropped.
RIVAL_BYTES = 128
_READ_AHEAD = 3  # The arithmetic decoder reads bytes before they take effect.


@dataclasses.dataclass(frozen=True, slots=True)
class _Path:
    choices: Choices
    cursor: Place | None  # None before the slice header
    cost: float = 0.0  # Of the choices
    branched: int = -1  # The next set's options up to this offset are in the queue already.


class Search:
    def __init__(
        self,
        versions: SliceVersions,
        reader: SliceReader,
        budget: int,
        deadline: float = math.inf,
        give_up: float = GIVE_UP,
    ) -> None:
        self._deadline, self._give_up = deadline, give_up
        self._versions, self._sets, self._reader = versions, versions.candidate_sets, reader
        self._budget = budget + len(versions.base) // 64  # Some readings only carry on.
        self._states: dict[tuple[float, ...], Choices] = {}
        # The best reading so far: what to keep if no version is whole
        self.best_choices: Choices = ()
        self.best_offset, self._best_score = 0, -math.inf

    @functools.cached_property
    def start(self) -> Place | None:
        return self._reader.skim(self._versions.base, self._versions.sure_bytes)

    @property
    def settled(self) -> int:
        """How many bytes of the best reading are probably right: those before its last set."""
        reached = self._sets[: len(self.best_choices) + 1]
        return max((each.start for each in reached if each.start <= self.best_offset), default=0)

    def solutions(self) -> Iterator[Choices]:
        """The versions that read to a proper end, most promising first."""
        frontier = Frontier[_Path](self._budget)
        frontier.add(0, 0.0, _Path((), self.start))
        while time.monotonic() < self._deadline and (
            paths := frontier.take(self._best_score - self._give_up)
        ):
            for path, reading in zip(paths, parallel_map(self._read, paths), strict=True):
                if reading.ended and not reading.failed and len(path.choices) == len(self._sets):
                    yield path.choices
                if self._rejoins(path, reading):
                    continue
                for score, follower in self._followers(path, reading):
                    frontier.add(len(follower.choices), score, follower)

    def _read(self, path: _Path) -> Reading:
        depth = len(path.choices)
        if depth:
            self._sets[depth - 1].tried.add(path.choices[-1])
        stop = self._sets[depth].end if depth < len(self._sets) else len(self._versions.base)
        version = functools.partial(self._versions.window, path.choices)
        return self._reader.read(version, path.cursor, stop + 1, PAUSE)

    def _rejoins(self, path: _Path, reading: Reading) -> bool:
        """Whether it has reached the same state as another path. `rivals` finds it again."""
        if not path.choices or not path.cursor or path.branched >= 0:
            return False
        changed = self._sets[len(path.choices) - 1].offsets[path.choices[-1]]
        for cursor in reading.cursors[_count_before(reading.cursors, changed + 1) :][:1]:
            state = len(path.choices), *cursor.fingerprint
            return self._states.setdefault(state, path.choices) != path.choices
        return False

    def _followers(self, path: _Path, reading: Reading) -> Iterator[tuple[float, _Path]]:
        depth, reached = len(path.choices), int(reading.offsets[-1])
        peak = reading.evidence.argmax()
        if (score := reading.evidence[peak] - path.cost) > self._best_score:
            self._best_score, self.best_choices = score, path.choices
            self.best_offset = int(reading.offsets[peak])
        candidates = self._sets[depth] if depth < len(self._sets) else None
        if not reading.ended and (not candidates or reached <= candidates.end):
            last = reading.cursors[-1]
            yield last.evidence - path.cost, _Path(path.choices, last, path.cost, reached)
        if candidates and (reach := reached + _READ_AHEAD * reading.ended) >= candidates.start:
            # An error lies before the place where the reading fails.
            options = np.flatnonzero(
                (path.branched < candidates.offsets) & (candidates.offsets <= reach)
            )
            offsets, costs = candidates.offsets[options], path.cost + candidates.costs[options]
            scores = np.interp(offsets, reading.offsets, reading.evidence) - costs
            columns = options.tolist(), offsets.tolist(), costs.tolist(), scores.tolist()
            for option, offset, cost, value in zip(*columns, strict=True):
                yield value, _Path((*path.choices, option), _before(reading.cursors, offset), cost)

    def rivals(self, choices: Choices, near: float = RIVAL_BYTES) -> Iterator[list[int]]:
        """For each candidate set, the other options that also read to a proper end.

        A rival leaves the error in. Unless the error is harmless, it must undo it from `near` by.
        """
        cursors = [self.start] if self.start else []
        version = functools.partial(self._versions.window, choices)
        for index, candidates in enumerate(self._sets):
            cursors = cursors[max(_count_before(cursors, candidates.start) - 1, 0) :]
            while not cursors or cursors[-1].offset <= candidates.end + 1024:
                start = cursors[-1] if cursors else None
                reading = self._reader.read(version, start, 2**31, math.inf)
                cursors += reading.cursors[bool(start) :]
                cursors = cursors[max(_count_before(cursors, candidates.start) - 1, 0) :]
                if reading.ended:
                    break
            yield self._rivals_in(index, choices, cursors, near)

    def _rivals_in(
        self, index: int, choices: Choices, cursors: list[Place], near: float
    ) -> list[int]:
        candidates = self._sets[index]
        own = int(candidates.offsets[choices[index]])
        curve = [each.offset for each in cursors], [each.evidence for each in cursors]
        states = {each.fingerprint for each in cursors}

        def survives(offset: int, version: Callable[[int, int], bytes]) -> bool:
            cursor, stop = _before(cursors, min(own, offset)), max(own, offset) + RIVAL_BYTES
            while not (reading := self._reader.read(version, cursor, stop, RIVAL_MARGIN)).ended:
                cursor, stop = reading.cursors[-1], 2**31
                if cursor.offset > max(own, offset) and cursor.fingerprint in states:
                    return True
                if cursor.evidence < np.interp(cursor.offset, *curve) - RIVAL_MARGIN:
                    return False
            return not reading.failed

        def as_received(start: int, stop: int) -> bytes:
            data = bytearray(self._versions.window(choices, start, stop))
            low, high = max(start, candidates.start), min(stop, candidates.end)
            if low < high:
                data[low - start : high - start] = self._versions.base[low:high]
            return bytes(data)

        def option_survives(option: int) -> bool:
            other = *choices[:index], option, *choices[index + 1 :]
            return survives(
                candidates.offsets[option], functools.partial(self._versions.window, other)
            )

        reach = math.inf if survives(own, as_received) else near
        options = np.flatnonzero(abs(candidates.offsets - own) <= reach).tolist()
        candidates.tried.update(options)
        options.remove(choices[index])
        return list(itertools.compress(options, parallel_map(option_survives, options)))


def _count_before(cursors: list[Place], offset: int) -> int:
    return bisect.bisect_left(cursors, offset, key=lambda cursor: cursor.offset)


def _before(cursors: list[Place], offset: int) -> Place | None:
    """The last cursor that a change at `offset` leaves valid."""
    count = _count_before(cursors, offset)
    return cursors[count - 1] if count else None
