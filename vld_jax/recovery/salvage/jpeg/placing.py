"""Where in the picture each intact run belongs."""

import dataclasses
from typing import NamedTuple

import numpy as np

from vld_jax.recovery.salvage.jpeg.fit import Fit
from vld_jax.recovery.salvage.jpeg.sequence import Sequence

# Set by hand on the trials of benchmarks/jpeg_salvage.py.
_SHORTLIST, _SAMPLE = 600, 3000  # The places that are compared, and the MCUs that judge each
_LEAST_EVIDENCE = 6  # With less, a run's place is a guess.
_MOST_RUNS = 400


class Placed(NamedTuple):
    run: range  # In the sequence
    start: int  # In the picture
    is_counted: bool  # From the scan's beginning or its end, and so no guess

    @property
    def stop(self) -> int:
        return self.start + len(self.run)


@dataclasses.dataclass(frozen=True)
class Placer:
    sequence: Sequence
    fit: Fit
    interval: int
    thumbnail: list[np.ndarray] | None

    def place(self, runs: list[range], begins_well: bool) -> list[Placed]:
        """A run that nothing speaks for is left out, since it may be another photo's."""
        count, placed, last = self.fit.layout.count, list[Placed](), list[Placed]()
        runs = sorted(sorted(runs, key=len)[-_MOST_RUNS:], key=lambda each: each.start)
        if runs and begins_well and not runs[0].start:
            placed.append(Placed(runs.pop(0)[:count], 0, True))
        end = placed[-1].stop if placed else 0
        if runs and self.sequence.ends_well and runs[-1].stop == len(self.sequence):
            run = runs.pop()
            start = self._corrected(run, count - len(run))
            if run := run[max(end - start, 0) : count - start]:
                last.append(Placed(run, max(start, end), True))
        room = last[0].start if last else count
        for run in runs:
            if found := self._best(
                run, placed[-1] if placed else None, room, may_pass_end=not last
            ):
                placed.append(found)
        return placed + last

    def _corrected(self, run: range, start: int) -> int:
        """Some cameras write a row more than they show, or stray bytes that read as MCUs."""
        evidence = self.fit.wrap_evidence(run.start, run.stop)
        starts = start + np.arange(9)
        own = evidence[(run.start - starts) % self.fit.layout.columns]
        return int(starts[own.argmax()]) if own.max() > own[0] + 4 * _LEAST_EVIDENCE else start

    def _best(
        self, run: range, before: Placed | None, room: int, may_pass_end: bool
    ) -> Placed | None:
        fit, columns = self.fit, self.fit.layout.columns
        end, previous = (before.stop, before.run.stop) if before else (0, 0)
        starts = np.arange(end, room - len(run) + 1 + may_pass_end * min(columns, len(run) - 1))
        marks = np.flatnonzero(self.sequence.restarts[run.start : run.stop] >= 0)[:1]
        for mark in marks.tolist():
            due = (self.sequence.restarts[run.start + mark] + 1) * self.interval
            starts = starts[(starts + mark - due) % (8 * self.interval) == 0]
        if not len(starts):
            return None
        evidence = fit.wrap_evidence(run.start, run.stop)[(run.start - starts) % columns]
        if before:
            overlaps = fit.overlap_evidence(previous, run.start, len(before.run), len(run))
            evidence += np.append(overlaps, 0)[np.minimum(starts - end, columns)]
        # What is lost before the first run has left no bytes to count.
        scores = evidence - (4 if before else 0.1) * abs(
            np.log((starts - end + 10) / (self._expected_gap(previous, run) + 10))
        )
        best = np.argsort(-scores)[:_SHORTLIST]
        likeness = self._likeness(run, starts[best])
        index = int((scores[best] + likeness).argmax())
        is_credible = evidence[best[index]] + likeness[index] > _LEAST_EVIDENCE or len(marks)
        is_credible = is_credible or 2 * len(run) > len(self.sequence)  # It is the photo.
        start = int(starts[best[index]])
        return Placed(run[: room - start], start, False) if is_credible else None

    def _expected_gap(self, end: int, run: range) -> float:
        """If no byte was lost, from the bytes that the MCUs around it take."""
        offsets, columns = self.sequence.offsets, self.fit.layout.columns
        around = (
            np.diff(offsets[max(end - 2 * columns, 0) : end]),
            np.diff(offsets[run.start : run.stop][: 2 * columns]),
        )
        sizes = np.concatenate([*around, [1]])
        return float(offsets[run.start] - offsets[max(end - 1, 0)]) / max(sizes.mean(), 0.1)

    def _likeness(self, run: range, starts: np.ndarray) -> np.ndarray:
        """The evidence of the thumbnail for each start."""
        if not self.thumbnail or len(run) < 16:
            return np.zeros(len(starts))
        sample = np.unique(np.linspace(0, len(run) - 1, _SAMPLE).astype(int))
        levels = self.fit.levels[run.start + sample, 0]
        shown = self.thumbnail[0].ravel().take(starts[:, None] + sample, mode="clip")
        unexplained = ((levels - shown).var(axis=1) + 1) / (levels.var() + 1)
        return np.maximum(-np.log(unexplained), 0) * min(len(run) / 20, 200)
