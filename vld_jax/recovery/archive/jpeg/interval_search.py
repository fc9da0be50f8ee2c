"""List decoding in one restart interval of a scan that gives its coefficients for the first time.

A flipped bit puts the reader out of step for a few MCUs. What follows is then right, but for its
place and its DC. So each candidate is read only until it meets the present reading again. The seam
that it would leave gives a first ranking, and the likelihood of the picture decides.
"""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np

from vld_jax.media.containers.faults import Flip
from vld_jax.media.jpeg.edges import BOTTOM, SPREAD, TOP, edges_of, least_spread
from vld_jax.media.jpeg.layout import Layout
from vld_jax.media.jpeg.scan_reading import (
    AC_FIRST,
    CARRIED,
    POSITION,
    SEQUENTIAL,
    STATE_SIZE,
    ScanReading,
    is_padding,
    read_through,
)
from vld_jax.media.jpeg.standard_tables import ZIGZAG
from vld_jax.recovery.archive.jpeg.likelihood import mcu_costs
from vld_jax.recovery.archive.jpeg.seams import mismatch_cost
from vld_jax.recovery.archive.jpeg.trials import (
    DC_CHANGE,
    ENDS_WELL,
    MASK,
    NEW_MCUS,
    OFFSET,
    RESUMES_AT,
    Run,
    edits_between,
    first_bits,
    try_edits,
)

# Set by hand on the trials of benchmarks/jpeg_trials.py.
FURTHER_ERROR = 60.0  # The cost of a version that needs one more wrong bit to be valid
_SHORTLIST, _UNSETTLED = 160, 40  # Candidates that are ranked, and others kept beside them
_MOST_NEW_MCUS = 256
_MOST_SHIFTS = 12


class Choice(NamedTuple):
    flip: Flip
    mcu: int
    gain: float  # Over the picture as it is
    margin: float  # Over the next best flip
    is_only: bool  # No other flip that was tried gives valid syntax.
    repairs_syntax: bool
    moves_the_rest: bool = False
    interval: tuple[int, int] | None = None  # Its scan and its restart interval


@dataclasses.dataclass(frozen=True)
class _Candidates:
    edits: np.ndarray
    firsts: np.ndarray
    outcomes: np.ndarray

    def __getitem__(self, which: np.ndarray | slice) -> "_Candidates":
        return _Candidates(self.edits[which], self.firsts[which], self.outcomes[which])

    @property
    def shifts(self) -> np.ndarray:
        """How many MCUs earlier the rest of the picture comes to lie."""
        return self.outcomes[:, RESUMES_AT] - self.firsts - self.outcomes[:, NEW_MCUS]


class IntervalSearch:
    """MCUs are counted from the interval's first, unless they are said to be the picture's."""

    def __init__(
        self, reading: ScanReading, layout: Layout, picture: np.ndarray, number: int
    ) -> None:
        self._reading, self._layout, self._picture = reading, layout, picture
        self.first, coding = number * reading.interval, reading.coding
        self.count = min(reading.interval, reading.count - self.first)
        start, limit = reading.data.bounds[number : number + 2].tolist()
        self.mcus, run = read_through(reading.data, coding, start, limit, 2 * self.count + 2**15)
        self.bad_codes = np.flatnonzero(run.verdicts)
        states = np.zeros((run.count + 1, STATE_SIZE), np.int64)
        states[:, POSITION] = np.append(start, run.ends)
        if coding.kind >= AC_FIRST:
            states[1:, CARRIED] = run.carried[: run.count]
        else:
            lasts = np.cumsum(np.bincount(layout.component_of)) - 1
            states[1:, CARRIED : CARRIED + len(lasts)] = self.mcus[:, lasts, 0] >> coding.band[2]
        self._run, self._work = Run(states, limit, self.count), reading.data.data.copy()
        self._new = layout.zeros(_MOST_NEW_MCUS)
        self._band = ZIGZAG[coding.band[0] : coding.band[1] + 1]
        is_padded = is_padding(self._work, states[-1, POSITION], limit)
        self._errors = (run.count != self.count or not is_padded) + bool(len(self.bad_codes))

    def bytes_between(self, low: int, high: int) -> int:
        positions = self._run.states[:, POSITION]
        return int(np.diff(positions[np.clip([low, high], 0, len(positions) - 1)])[0]) // 8

    def best_between(self, low: int, high: int) -> Choice | None:
        """The likeliest flip in these MCUs."""
        low, high = max(low, 0), min(high, self.count)
        candidates = self._survivors(low, high)
        if not len(candidates.edits):
            return None
        valid = np.count_nonzero(self._further_errors(candidates) == 0)
        shortlist = candidates[self._shortlist(candidates, low, high)]
        costs = self._costs(shortlist, low, high) + FURTHER_ERROR * self._further_errors(shortlist)
        present = self._cost(self._tail(low, 0, high), low, low, high)
        present += FURTHER_ERROR * self._errors
        best, *others = np.argsort(costs)
        flip = Flip(*shortlist.edits[best, [OFFSET, MASK]].tolist())
        margin = costs[others[0]] - costs[best] if others else np.inf
        errors = self._further_errors(shortlist)[best]
        bad_codes = self._bad_codes_left(shortlist)[best]
        repairs = errors < self._errors or bad_codes < len(self.bad_codes)
        gain, is_only = present - costs[best], valid == 1 and not errors and self._errors > 0
        moves = shortlist.shifts[best] != 0 and shortlist.outcomes[best, RESUMES_AT] >= 0
        mcu = int(shortlist.firsts[best])
        return Choice(
            flip, mcu, float(gain), float(margin), bool(is_only), bool(repairs), bool(moves)
        )

    def _survivors(self, low: int, high: int) -> _Candidates:
        """Those that meet no invalid code, and change more than one value."""
        positions = self._run.states[:, POSITION]
        is_at_end = high >= min(self.count, len(positions) - 1)
        start = positions[min(low, len(positions) - 1)]
        edits = edits_between(
            self._reading.data, start, self._run.limit if is_at_end else positions[high]
        )
        firsts = np.minimum(
            np.searchsorted(positions, first_bits(edits), "right") - 1, self.count - 1
        )
        is_inside = (firsts >= low) & (firsts < high)
        edits, firsts = edits[is_inside], firsts[is_inside]
        tried = _Candidates(edits, firsts, self._try(edits, firsts))
        outcomes = tried.outcomes
        moves_rest = (tried.shifts != 0) | outcomes[:, DC_CHANGE:].any(axis=1)
        moves_rest &= (outcomes[:, RESUMES_AT] >= 0) | (firsts + outcomes[:, NEW_MCUS] < self.count)
        is_better = self._further_errors(tried) < self._errors
        is_better |= self._bad_codes_left(tried) < len(self.bad_codes)
        is_short = (outcomes[:, RESUMES_AT] < 0) & (self.count <= _MOST_NEW_MCUS)
        return tried[(outcomes[:, NEW_MCUS] > 0) & (moves_rest | is_better | is_short)]

    def _try(self, edits: np.ndarray, firsts: np.ndarray) -> np.ndarray:
        data, coding = self._reading.data.data, self._reading.coding
        return try_edits(data, self._work, coding, self._run, edits, firsts, self._new)

    def _bad_codes_left(self, candidates: _Candidates) -> np.ndarray:
        resumes = candidates.outcomes[:, RESUMES_AT]
        later = len(self.bad_codes) - np.searchsorted(self.bad_codes, resumes)
        return np.searchsorted(self.bad_codes, candidates.firsts) + np.where(resumes < 0, 0, later)

    def _further_errors(self, candidates: _Candidates) -> np.ndarray:
        return 1 - candidates.outcomes[:, ENDS_WELL] + (self._bad_codes_left(candidates) > 0)

    def _shortlist(self, candidates: _Candidates, low: int, high: int) -> np.ndarray:
        costs = FURTHER_ERROR * self._further_errors(candidates)
        is_settled, shifts = candidates.outcomes[:, RESUMES_AT] >= 0, candidates.shifts
        values, counts = np.unique(shifts[is_settled], return_counts=True)
        usual = {*values[np.argsort(-counts)[:_MOST_SHIFTS]].tolist(), len(self.mcus) - self.count}
        seams = np.full(len(costs), np.inf)
        for shift in usual:
            if len(own := np.flatnonzero(is_settled & (shifts == shift))):
                seams[own] = self._seam_costs(candidates[own], shift, low, high)
        ranked = np.argsort(costs + seams)[: min(_SHORTLIST, np.isfinite(seams).sum())]
        unsettled = np.flatnonzero(~is_settled)
        most = _UNSETTLED if self.count > _MOST_NEW_MCUS else 4 * _SHORTLIST
        return np.append(ranked, unsettled[np.argsort(costs[unsettled], kind="stable")[:most]])

    def _seam_costs(self, candidates: _Candidates, shift: int, low: int, high: int) -> np.ndarray:
        """Of the upper edges up to a row after `high`, as if only the rest had changed."""
        layout, columns = self._layout, self._layout.columns
        start, stop = max(low, columns - self.first), min(high + columns, self.count)
        if start >= stop:
            return np.zeros(len(candidates.firsts))
        old, moved = (self._edges(start - columns, stop, each) for each in (0, shift))
        own = np.flatnonzero(layout.blocks[:, 1] < 0)
        above, components = layout.blocks[own, 1], layout.component_of[own]
        least = 2 * least_spread(layout.steps)[components]

        def totals(
            upper: np.ndarray, lower: np.ndarray, which: np.ndarray, steps: np.ndarray
        ) -> np.ndarray:
            upper, lower = upper[:-columns, above[which]], lower[columns:, own[which]]
            spread = upper[..., SPREAD] + lower[..., SPREAD] + least[which]
            mismatch = lower[..., TOP] - upper[..., BOTTOM] + steps[:, None, None]
            costs = (mismatch_cost(mismatch, spread) + np.log(spread)).sum(axis=2)
            return np.pad(costs.cumsum(axis=1), ((0, 0), (1, 0)))

        begin, end = (np.clip(candidates.firsts + e - start, 0, stop - start) for e in (0, columns))
        every, none = np.full(len(own), True), np.zeros(1, np.float32)
        before, after = totals(old, old, every, none)[0], totals(moved, moved, every, none)[0]
        costs = before[begin] + after[-1] - after[end]
        for component, quantum in enumerate(
            layout.steps[:, 0] / 8 * 2 ** self._reading.coding.band[2]
        ):
            changes, rows = np.unique(
                candidates.outcomes[:, DC_CHANGE + component], return_inverse=True
            )
            seam = totals(
                old, moved, components == component, (changes * quantum).astype(np.float32)
            )
            costs += seam[rows, end] - seam[rows, begin]
        if self._reading.coding.kind != SEQUENTIAL:  # The other scans' coefficients stay in place.
            costs += self._misplacement(shift, low, high)[candidates.firsts - low]
        return costs

    def _edges(self, start: int, stop: int, shift: int) -> np.ndarray:
        """`start` may lie before the interval."""
        before = self._picture[self.first + start : self.first + max(start, 0)]
        own = self._placed(self._shifted(max(start, 0), stop, shift), max(start, 0))
        return edges_of(np.concatenate([before, own]), self._layout)

    def _misplacement(self, shift: int, low: int, high: int) -> np.ndarray:
        """The cost of these MCUs, for each place from which they might be shifted."""
        old, moved = (self.costs_when_shifted(each, low, high) for each in (0, shift))
        return np.append(0, np.cumsum(old - moved)) + moved.sum()

    def costs_when_shifted(self, shift: int, low: int, high: int) -> np.ndarray:
        start = max(low - self._layout.columns - 1, 0)
        mcus = self._placed(self._shifted(start, high, shift), start)
        return mcu_costs(mcus, self._layout, self.first + start, np.arange(low, high) - start)

    def _shifted(self, start: int, stop: int, shift: int) -> np.ndarray:
        if not len(self.mcus):
            return self._layout.zeros(stop - start)
        return self.mcus.take(np.arange(start, stop) + shift, axis=0, mode="clip")

    def _placed(self, mcus: np.ndarray, start: int) -> np.ndarray:
        """Among the coefficients that the other scans give."""
        if self._reading.coding.kind == SEQUENTIAL:
            return mcus
        placed = self._picture[self.first + start :][: len(mcus)].copy()
        placed[..., self._band] = mcus[..., self._band]
        return placed

    def _tail(self, start: int, shift: int, high: int) -> np.ndarray:
        return self._shifted(start, max(min(high + self._layout.columns, self.count), start), shift)

    def _costs(self, candidates: _Candidates, low: int, high: int) -> np.ndarray:
        costs, component_of = [], self._layout.component_of
        for at, (first, shift) in enumerate(zip(candidates.firsts, candidates.shifts, strict=True)):
            (outcome,) = self._try(candidates.edits[at : at + 1], candidates.firsts[at : at + 1])
            new = self._new[: outcome[NEW_MCUS]]
            tail = self._tail(first + len(new), shift if outcome[RESUMES_AT] >= 0 else 0, high)
            if self._reading.coding.kind < AC_FIRST:
                changes = outcome[DC_CHANGE:][component_of] << self._reading.coding.band[2]
                tail[..., 0] += changes.astype(np.int16)
            costs.append(self._cost(np.concatenate([new, tail]), first, low, high))
        return np.array(costs)

    def _cost(self, mcus: np.ndarray, first: int, low: int, high: int) -> float:
        """Of the picture around these MCUs, which begin at `first`."""
        start, surroundings, wanted = self._surroundings(low, high)
        mcus = mcus[: min(high + self._layout.columns, self.count) - first]
        picture, at = surroundings.copy(), self.first + first - start
        picture[at : at + len(mcus)] = self._placed(mcus, first)
        return float(mcu_costs(picture, self._layout, start, wanted).sum())

    @functools.lru_cache(maxsize=1)  # noqa: B019
    def _surroundings(self, low: int, high: int) -> tuple[int, np.ndarray, np.ndarray]:
        """Their first MCU in the picture, the MCUs, and those whose cost may change."""
        columns, low, high = self._layout.columns, self.first + low, self.first + high
        start, stop = max(low - columns, 0), min(high + columns, self._layout.count)
        end = self.first + self.count
        wanted = np.union1d(np.arange(low, min(end + 1, stop)), np.arange(low + columns, stop))
        mcus = self._picture[start:stop].copy()
        own = self._shifted(low - self.first, min(end, stop) - self.first, 0)
        mcus[low - start :][: len(own)] = self._placed(own, low - self.first)
        return start, mcus, wanted.astype(np.int64) - start
