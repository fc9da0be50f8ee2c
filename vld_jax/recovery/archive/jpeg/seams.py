"""Finds a step in DC that begins at one block and goes on in scan order.

Each DC is coded as the difference from the last, so one wrong value shifts all that follow, up to
the next restart. The edge of that region is a line with one stair in it, along which the step is
the same everywhere. A banner's edge is straight, and its step varies with the picture.
"""

import dataclasses
from collections.abc import Iterator

import numpy as np

from vld_jax.media.jpeg.edges import BOTTOM, MEAN, SPREAD, TOP, least_spread
from vld_jax.media.jpeg.layout import Layout
from vld_jax.support.compiling import jit

# Set by hand, between benchmarks/jpeg_trials.py and benchmarks/jpeg_false_alarms.py.
_DEVIATION = 0.45  # Of one edge's leaning
_LEAST_PEAK = 5.0  # In standard deviations, for a place to be looked at closely
_MOST_PEAKS = 6  # Of one component
_LEAST_EDGES, _PARTS = 12, 6  # Along a seam, and the stretches in which they are judged
_LEAST_STEP = 1.2  # Levels. Less does no visible harm.
_FAINT, _MOST_FAINT_STAIRS = 200, 2  # Evidence, and rows
_OVERSHOOT = 32  # Levels by which mozjpeg codes white as whiter than white
_TEXTURE = 0.01  # The spread from which a block is not flat


@dataclasses.dataclass(frozen=True)
class Seam:
    """Evidence is the natural logarithm of odds. The limits come from made and real files."""

    mcu: int
    component: int
    step: float  # In levels
    evidence: float
    stair_evidence: float  # That it is no straight line
    side_evidence: float  # For the same step a row higher or lower, as in a gradient
    weakest_part: float  # Its evidence, as a share of what a true seam would give there
    misfit: float  # How much worse than their neighbours the edges fit, once the step is gone
    textured_share: float  # Of the edges with detail on both sides
    variation: float  # Of the level along it
    is_strip: bool  # A restart or the picture's edge leaves it no stair, so it looks like a bar.

    @property
    def is_likely(self) -> bool:
        is_even = self.weakest_part > 0.55 and self.misfit < 0.5 and self.side_evidence < 0
        crosses_content = self.textured_share > 0.5 or (self.variation > 8 and not self.is_strip)
        return self.evidence > (100 if self.is_strip else 55) and is_even and crosses_content

    @property
    def is_certain(self) -> bool:
        is_alone = self.side_evidence < -0.3 * self.evidence
        stands_out = self.evidence > 200 and (
            self.textured_share > 0.8 if self.is_strip else is_alone
        )
        crosses_content = self.variation > 8 and self.textured_share > 0.08
        has_its_shape = self.stair_evidence > 25 and self.misfit < 0.33
        return self.is_likely and stands_out and crosses_content and has_its_shape

    @property
    def is_stair_in_texture(self) -> bool:
        """Only drawn pictures have stairs on the grid of the blocks, and they have no texture."""
        if self.weakest_part < 0.55 or self.side_evidence > -0.5 * self.evidence:
            return False
        if self.is_strip:
            is_clear = self.evidence > 140 and self.stair_evidence > 150 and self.misfit < 0.9
            return is_clear and self.textured_share > 0.65 and self.variation > 25
        is_clear = self.evidence > 80 and self.stair_evidence > 30 and self.misfit < 0.6
        return is_clear and self.textured_share > 0.85 and self.variation > 3


def stairs_in_texture(seams: list[Seam], columns: int) -> list[Seam]:
    """A scan whose lines flicker has faint ones in many places, and those are its own."""
    stairs = [each for each in seams if each.is_stair_in_texture]
    faint = {e.mcu // columns for e in seams if e.is_likely and e.evidence < _FAINT}
    return [e for e in stairs if e.evidence >= _FAINT or len(faint) <= _MOST_FAINT_STAIRS]


def leaves_the_range(seam: Seam, edges: np.ndarray, layout: Layout, interval: int) -> bool:
    """Whether this step alone puts blocks beyond black, white or the fullest colour."""
    levels = np.sign(seam.step) * edges[:, layout.component_of == seam.component, MEAN]
    shifted = slice(seam.mcu, (seam.mcu // interval + 1) * interval)
    limit = 130 + layout.steps[seam.component, 0] / 8
    limit += _OVERSHOOT * (seam.component == 0 and seam.step > 0)
    is_beyond = levels[shifted].max() > limit >= levels[shifted].max() - 1.2 * abs(seam.step)
    is_own = np.delete(levels, shifted, axis=0).max(initial=0) <= limit
    return bool(is_beyond and is_own and seam.evidence > 100 and not layout.has_black)


def mismatch_cost(mismatch: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """−log of Student's t with three degrees of freedom, less its constant."""
    return 2 * np.log1p(np.square(mismatch / spread))


class TopEdges:
    """For each MCU, how its upper blocks meet those above them. The first row's say nothing."""

    def __init__(self, edges: np.ndarray, layout: Layout) -> None:
        self._edges, self._columns = edges, layout.columns
        self._own = np.flatnonzero(layout.blocks[:, 1] < 0)
        self._above, self.component_of = layout.blocks[self._own, 1], layout.component_of[self._own]
        self.mismatch, self.spread = np.empty((2, len(edges), len(self._own)), np.float32)
        # For each component, how far the edges before each MCU lean one way in all
        self.leanings = np.zeros((len(layout.components), len(edges) + 1))
        least = 2 * least_spread(layout.steps)[self.component_of]
        pairs = np.c_[self._own, self._above, self.component_of]
        _compare(edges, pairs, least, layout.columns, self.mismatch, self.spread, self.leanings)

    def luma_sides(self, mcus: np.ndarray) -> np.ndarray:
        """The luma blocks above these edges, and those below."""
        is_luma = self.component_of == 0
        above = self._edges[mcus - self._columns][:, self._above[is_luma]]
        return np.stack([above, self._edges[mcus][:, self._own[is_luma]]]).reshape(2, -1, 5)


@jit(_nrt=False, fastmath=True, error_model="numpy")
def _compare(
    edges: np.ndarray,
    pairs: np.ndarray,
    least: np.ndarray,
    columns: int,
    mismatches: np.ndarray,
    spreads: np.ndarray,
    leanings: np.ndarray,
) -> None:
    for mcu in range(len(edges)):
        for component in range(len(leanings)):
            leanings[component, mcu + 1] = leanings[component, mcu]
        for at in range(len(pairs)):
            mismatch, spread = np.float32(0), np.float32(1e6)
            if mcu >= columns:
                lower, upper = edges[mcu, pairs[at, 0]], edges[mcu - columns, pairs[at, 1]]
                mismatch = lower[TOP] - upper[BOTTOM]
                spread = lower[SPREAD] + upper[SPREAD] + least[at]
            mismatches[mcu, at], spreads[mcu, at] = mismatch, spread
            leanings[pairs[at, 2], mcu + 1] += mismatch / (abs(mismatch) + spread)


@jit(_nrt=False, fastmath=True, error_model="numpy")
def _heights(totals: np.ndarray, columns: int, interval: int, heights: np.ndarray) -> None:
    """For a region from each MCU on, how far its edges lean, over the root of their number."""
    count, end = len(heights), 0
    for start in range(count):
        if start == end:
            end += interval
        top = max(start, columns), max(min(end, start + columns, count), columns)
        bottom = min(max(end, start + columns), count), min(end + columns, count)
        lean = totals[top[1]] - totals[top[0]] - totals[bottom[1]] + totals[bottom[0]]
        heights[start] = abs(lean) / np.sqrt(max(top[1] - top[0] + bottom[1] - bottom[0], 1))


def find_seams(edges: np.ndarray, layout: Layout, interval: int) -> list[Seam]:
    """All that are worth a thought, in the order of the scan."""
    if layout.rows < 3:
        return []
    top = TopEdges(edges, layout)
    shape = _Shape(layout, interval)
    seams = [
        seam
        for component in range(len(layout.components))
        for peak in shape.peaks(top.leanings[component], layout.components[component].across)
        if (seam := _measured(top, shape, layout, component, peak))
    ]
    return sorted(dict.fromkeys(seams), key=lambda each: each.mcu)


def steps_at(
    edges: np.ndarray, layout: Layout, interval: int, mcu: int
) -> list[tuple[float, float]]:
    """For each component, the likeliest step of a seam that begins there, and its evidence."""
    top, (mcus, signs) = TopEdges(edges, layout), _Shape(layout, interval).members(mcu)
    found = []
    for component in range(len(layout.components)) if len(mcus) else ():
        own = top.component_of == component
        mismatch, spread = top.mismatch[mcus][:, own] * signs[:, None], top.spread[mcus][:, own]
        step = _likeliest_step(mismatch, spread, layout, component)
        found.append((step, float(_gains(mismatch, spread, step).sum())))
    return found


def _likeliest_step(
    mismatch: np.ndarray, spread: np.ndarray, layout: Layout, component: int
) -> float:
    quantum = float(layout.steps[component, 0]) / 8 or 1
    return quantum * round(weighted_median(mismatch, 1 / spread) / quantum)


class _Shape:
    """For a region that begins at each MCU: the MCUs along its top, and those below its bottom."""

    def __init__(self, layout: Layout, interval: int) -> None:
        self.columns, self.count, self.interval = layout.columns, layout.count, interval

    def limits(self, starts: np.ndarray) -> tuple[np.ndarray, ...]:
        ends, row_later = (starts // self.interval + 1) * self.interval, starts + self.columns
        limits = (
            starts,
            np.minimum(ends, row_later),
            np.maximum(ends, row_later),
            ends + self.columns,
        )
        return tuple(np.minimum(np.maximum(each, self.columns), self.count) for each in limits)

    def members(self, start: int) -> tuple[np.ndarray, np.ndarray]:
        """The MCUs, and the sign of the step at each."""
        limits = [int(each) for each in self.limits(np.array(start))]
        top, bottom = np.arange(limits[0], limits[1]), np.arange(limits[2], limits[3])
        return np.concatenate([top, bottom]), np.repeat([1, -1], [len(top), len(bottom)])

    def peaks(self, leanings: np.ndarray, blocks_across: int) -> Iterator[int]:
        _heights(leanings, self.columns, self.interval, heights := np.empty(self.count, np.float32))
        for _ in range(_MOST_PEAKS):
            if (
                heights[peak := int(heights.argmax())]
                < _LEAST_PEAK * _DEVIATION * blocks_across**0.5
            ):
                return
            yield peak
            heights[max(peak - self.columns, 0) : peak + self.columns] = 0


def _measured(
    top: TopEdges, shape: _Shape, layout: Layout, component: int, peak: int
) -> Seam | None:
    own = top.component_of == component

    def along(mcus: np.ndarray, signs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return top.mismatch[mcus][:, own] * signs[:, None], top.spread[mcus][:, own]

    mismatch, spread = along(*shape.members(peak))
    if mismatch.size < _LEAST_EDGES:
        return None
    step = _likeliest_step(mismatch, spread, layout, component)
    if abs(step) < _LEAST_STEP:
        return None
    start, stair_evidence = _best_start(top, shape, own, step, peak)
    mcus, signs = shape.members(start)
    mismatch, spread = along(mcus, signs)
    if mismatch.size < _LEAST_EDGES:
        return None
    gains, columns = _gains(mismatch, spread, step), layout.columns
    is_thin = shape.interval <= 2 * columns  # One row further in lies its other edge.
    others = [mcus - way * signs * columns for way in ((1,) if is_thin else (1, -1))]
    others = [np.where((e >= columns) & (e < layout.count), e, 2 * mcus - e) for e in others]
    sides = [along(np.clip(each, columns, layout.count - 1), signs) for each in others]
    expected = 0.6 * mismatch_cost(np.array(step), 1.3 * spread)
    parts = zip(np.array_split(gains, _PARTS), np.array_split(expected, _PARTS), strict=True)
    usual_cost = min(mismatch_cost(*each).mean() for each in sides)
    luma = top.luma_sides(mcus)
    return Seam(
        start,
        component,
        step,
        evidence=float(gains.sum()),
        stair_evidence=stair_evidence,
        side_evidence=max(float(_gains(*each, step).sum()) for each in sides),
        weakest_part=min(float((gain.sum() + 8) / (hope.sum() + 8)) for gain, hope in parts),
        misfit=float(mismatch_cost(mismatch - step, spread).mean() - usual_cost),
        textured_share=float((luma[..., SPREAD].min(axis=0) > _TEXTURE).mean()),
        variation=float(np.ptp(np.percentile(luma[..., MEAN], (25, 75), axis=1), axis=0).min()),
        is_strip=is_thin or not columns <= start <= layout.count - columns,
    )


def _gains(mismatch: np.ndarray, spread: np.ndarray, step: float) -> np.ndarray:
    return mismatch_cost(mismatch, spread) - mismatch_cost(mismatch - step, spread)


def _best_start(
    top: TopEdges, shape: _Shape, own: np.ndarray, step: float, near: int
) -> tuple[int, float]:
    """And the evidence that it is better than the beginning of a row."""
    columns = shape.columns
    starts = np.arange(max(near - 2 * columns, 0), min(near + 2 * columns, shape.count))
    limits = shape.limits(starts)

    def gain_between(low: np.ndarray, high: np.ndarray, step: float) -> np.ndarray:
        part = slice(low[0], high[-1])
        gains = _gains(top.mismatch[part][:, own], top.spread[part][:, own], step)
        totals = np.concatenate([[0], np.cumsum(gains.sum(axis=1))])
        return totals[high - low[0]] - totals[low - low[0]]

    evidence = gain_between(limits[0], limits[1], step) + gain_between(limits[2], limits[3], -step)
    best = int(np.where(abs(starts - near) <= columns, evidence, -np.inf).argmax())
    return int(starts[best]), float(evidence[best] - evidence[starts % columns == 0].max())


def weighted_median(values: np.ndarray, weights: np.ndarray) -> float:
    order = np.argsort(values, axis=None)
    totals = np.cumsum(weights.ravel()[order])
    return float(values.ravel()[order[np.searchsorted(totals, totals[-1] / 2)]])
