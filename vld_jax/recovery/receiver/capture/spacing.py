"""How far apart a flow's pictures are in time."""

import collections
import heapq
import itertools
import math
import statistics

from vld_jax.media.clock import CLOCK_RATE, DEFAULT_STEP, wrapped

_REORDERING = 16
_MAX_GAPS = 1024
_MILLISECOND = CLOCK_RATE // 1000


class Spacing:
    def __init__(self) -> None:
        self._recent: list[int] = []  # A heap, as pictures need not come in the order of display
        self._last: int | None = None
        self._gaps: collections.Counter[int] = collections.Counter()

    def observe(self, timestamp: int) -> None:
        last = self._last
        self._last = timestamp if last is None else last + wrapped(timestamp - last, 32)
        if last is not None and abs(self._last - last) > 2 * CLOCK_RATE:
            self._gaps, self._recent = self._all_gaps(), []
        heapq.heappush(self._recent, self._last)
        if len(self._recent) > _REORDERING:
            gap = -heapq.heappop(self._recent) + self._recent[0]
            self._count(self._gaps, gap)
        if last is not None and self._last - last > 2 * CLOCK_RATE:
            self._count(self._gaps, self._last - last)

    def _all_gaps(self) -> collections.Counter[int]:
        gaps = self._gaps.copy()
        for early, late in itertools.pairwise(sorted(self._recent)):
            self._count(gaps, late - early)
        return gaps

    @staticmethod
    def _count(gaps: collections.Counter[int], gap: int) -> None:
        if _MILLISECOND <= gap <= 10 * CLOCK_RATE and (gap in gaps or len(gaps) < _MAX_GAPS):
            gaps[gap] += 1

    @property
    def step(self) -> int:
        """In clock ticks. Most gaps are multiples of it."""
        if not (gaps := self._all_gaps()):
            return DEFAULT_STEP
        often = max(2, max(gaps.values()) / 5)
        steps = [gap for gap, count in gaps.items() if count >= often]
        if not steps:
            return statistics.median_low(gaps)
        return common if 8 * (common := math.gcd(*steps)) >= min(steps) else min(steps)

    @property
    def period(self) -> float:
        """The mean, which rounding and jitter do not bias. A skipped picture counts as one."""
        if not (gaps := self._all_gaps()):
            return DEFAULT_STEP
        step = self.step
        if sum(count for gap, count in gaps.items() if gap % step == 0) > 0.8 * gaps.total():
            return step
        ordered = sorted(gaps)
        counted = itertools.accumulate(gaps[gap] for gap in ordered)
        base = next(g for g, n in zip(ordered, counted, strict=True) if n > 0.3 * gaps.total())
        near = [gap for gap in gaps if 0.5 < gap / base < 4.5]
        total = sum(gap * gaps[gap] for gap in near)
        rate = CLOCK_RATE * sum(max(int(gap / base + 0.4), 1) * gaps[gap] for gap in near) / total
        usual = min((round(rate), round(rate * 1.001) / 1.001), key=lambda r: abs(r - rate))
        tolerance = rate * statistics.pstdev(gap - base * round(gap / base) for gap in near) / total
        for each in (round(rate), usual):
            if each and abs(each - rate) <= 2 * tolerance + 1e-9:
                return CLOCK_RATE / each
        return CLOCK_RATE / rate
