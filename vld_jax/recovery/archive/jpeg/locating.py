"""Where in a restart interval a flipped bit may lie."""

import numpy as np

from vld_jax.media.jpeg.edges import edges_of
from vld_jax.media.jpeg.layout import Layout
from vld_jax.recovery.archive.jpeg.seams import TopEdges, mismatch_cost


def rough_rows(mcus: np.ndarray, layout: Layout, count: int) -> list[int]:
    """The MCUs from which, for the length of a row, blocks fit those above them worst."""
    top, columns = TopEdges(edges_of(mcus, layout), layout), layout.columns
    costs = np.minimum(mismatch_cost(top.mismatch, top.spread), 8).sum(axis=1)
    if len(costs) < 3 * columns:
        return []
    # A row that is rough by nature has rough neighbours. The first row is like the second.
    padded = np.concatenate(
        [costs[2 * columns : 3 * columns], costs[columns:], costs[-2 * columns : -columns]]
    )
    excess = costs[columns:] - (padded[: -2 * columns] + padded[2 * columns :]) / 2
    excess = np.pad(excess - 0.15 * top.mismatch.shape[1], columns)
    totals = np.append(0, np.cumsum(excess))
    heights, peaks = (totals[columns:] - totals[:-columns])[: len(costs)], []
    for _ in range(count):
        peaks.append(peak := int(heights.argmax()))
        heights[max(peak - columns, 0) : peak + columns] = -np.inf
    return peaks


def first_slipped_row(levels: np.ndarray, columns: int, slip: int) -> int:
    """From which row on the picture's left edge lies this many MCUs later, by their luma."""
    steps = np.log1p(abs(np.diff(levels, prepend=0)))
    starts = columns * np.arange(1, len(levels) // columns)
    as_due, slipped = (steps.take(starts + each, mode="clip") for each in (0, slip))
    return 1 + int(np.append(0, np.cumsum(as_due - slipped)).argmax())
