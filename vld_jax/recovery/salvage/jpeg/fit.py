"""How well the MCUs of a sequence fit each other, wherever they may belong."""

import functools

import numpy as np

from vld_jax.media.jpeg.edges import (
    BOTTOM,
    MEAN,
    MIRRORED,
    SPREAD,
    TOP,
    edge_weights,
    edges_of,
    least_spread,
)
from vld_jax.media.jpeg.layout import Layout
from vld_jax.recovery.archive.jpeg.seams import mismatch_cost

# Set by hand on the trials of benchmarks/jpeg_salvage.py.
WORST_COST = 8.0  # Of one edge, so that a few cannot outweigh the many
_USUAL_MISMATCH = 0.45  # The median, in spreads


class Fit:
    """Each array has a row for each MCU, and a column for each block along its upper edge."""

    def __init__(self, mcus: np.ndarray, layout: Layout) -> None:
        self.layout, self._mcus, edges = layout, mcus, edges_of(mcus, layout)
        own = np.flatnonzero(layout.blocks[:, 1] < 0)
        lowest, self.component_of = layout.blocks[own, 1], layout.component_of[own]
        least = least_spread(layout.steps)[self.component_of]
        self.tops, self.top_spreads = edges[:, own, TOP], edges[:, own, SPREAD] + least
        self.bottoms, self.bottom_spreads = (
            edges[:, lowest, BOTTOM],
            edges[:, lowest, SPREAD] + least,
        )
        components = range(len(layout.components))
        self.levels = np.stack(
            [edges[:, layout.component_of == e, MEAN].mean(axis=1) for e in components], 1
        )
        if len(mcus) > 2 * layout.columns and not mcus[..., 1:].any():
            # With DC alone, a block's texture is not known.
            typical = np.median(
                abs(self.mismatch(slice(-layout.columns), slice(layout.columns, None))), 0
            )
            self.top_spreads += typical / _USUAL_MISMATCH / 2
            self.bottom_spreads += typical / _USUAL_MISMATCH / 2

    @functools.cached_property
    def _side_steps(self) -> np.ndarray:
        """For each component, from the right edge of each MCU to the left edge of the next."""
        layout, own = self.layout, np.flatnonzero(self.layout.blocks[:, 2] < 0)
        weights = edge_weights(0) * layout.steps[layout.component_of[own], :8]
        lefts = (self._mcus[1:, own, :8] * weights).sum(axis=2)
        rights = (self._mcus[:-1, layout.blocks[own, 2], :8] * weights * MIRRORED).sum(axis=2)
        parts = (layout.component_of[own] == each for each in range(len(layout.components)))
        return np.stack([abs(lefts - rights)[:, each].mean(axis=1) for each in parts], axis=1)

    def mismatch(self, upper: np.ndarray | slice, lower: np.ndarray | slice) -> np.ndarray:
        return self.tops[lower] - self.bottoms[upper]

    def spread(self, upper: np.ndarray | slice, lower: np.ndarray | slice) -> np.ndarray:
        return self.top_spreads[lower] + self.bottom_spreads[upper]

    def strict_costs(self, upper: np.ndarray, lower: np.ndarray) -> np.ndarray:
        """For each pair. Garbage is rough, and must not be excused for that."""
        spreads = self.top_spreads[lower], self.bottom_spreads[upper]
        costs = mismatch_cost(self.mismatch(upper, lower), 2.5 * np.minimum(*spreads))
        unlike = np.maximum(abs(np.log(spreads[0] / spreads[1])) - 1, 0)
        return np.minimum(costs + 2 * unlike, WORST_COST).mean(axis=1)

    def cost_apart_from_dc(self, upper: np.ndarray, lower: np.ndarray) -> float:
        """The mean over the edges, once each component's step is taken out."""
        mismatch, spread = self.mismatch(upper, lower), self.spread(upper, lower)
        for component in range(len(self.layout.components)):
            mismatch[:, self.component_of == component] -= np.median(
                mismatch[:, self.component_of == component]
            )
        return float(np.minimum(mismatch_cost(mismatch, spread), WORST_COST).mean())

    def wrap_evidence(self, start: int, stop: int) -> np.ndarray:
        """For each remainder by the row's length, that such MCUs begin rows.

        The picture's left edge then follows its right edge, which it has no reason to match.
        """
        columns = self.layout.columns
        steps = self._side_steps[start : max(stop - 1, start)]
        steps = np.log(steps + self.layout.steps[:, 0] / 16 + 0.3).sum(axis=1)
        if len(steps) < 2 * columns:
            return np.zeros(columns)
        around = np.convolve(steps, [0.25, 0.25, 0, 0.25, 0.25], "same")
        remainders = (start + 1 + np.arange(len(steps))) % columns
        totals = np.bincount(remainders, steps - around, columns)
        deviations = (totals - np.median(totals)) / (
            1.5 * np.median(abs(totals - np.median(totals))) + 1e-3
        )
        return np.minimum(np.square(np.maximum(deviations, 0)) / 4, 100)

    def overlap_evidence(self, end: int, start: int, before: int, after: int) -> np.ndarray:
        """For each gap under a row between MCUs `end` and `start`, that they lie so far apart.

        `before` and `after` MCUs can be trusted on the two sides.
        """
        columns = self.layout.columns
        costs, counts = np.full(columns, np.nan), np.zeros(columns)
        for gap in range(columns):
            lower = np.arange(max(columns - gap - before, 0), min(columns - gap, after))
            if len(lower) >= 8:
                costs[gap] = self.cost_apart_from_dc(end + gap - columns + lower, start + lower)
                counts[gap] = len(lower)
        if not counts.any():
            return counts
        # Neighbouring edges say much the same, and a long overlap has more unlike parts.
        rivals = np.array(
            [
                np.nanmedian(costs[max(e - 12, 0) : e + 13]) if counts[e] else 0
                for e in range(columns)
            ]
        )
        return np.maximum(np.nan_to_num(rivals - costs) * counts / 2, 0)
