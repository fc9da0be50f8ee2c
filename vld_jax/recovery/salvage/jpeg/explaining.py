"""How well a width and a set of quantisation tables explain the MCUs of a photo without headers."""

import dataclasses

import numpy as np

from vld_jax.media.jpeg.edges import ENERGY, MEAN, edges_of
from vld_jax.media.jpeg.layout import Layout
from vld_jax.media.jpeg.standard_tables import QUANTISATION, ZIGZAG, scaled_quantisation
from vld_jax.recovery.salvage.jpeg.fit import Fit

# Set by hand on the trials of benchmarks/jpeg_salvage.py.
_MOST_COLUMNS, _SAMPLE = 2048, 3000
_LEAST_DIP = 6  # In deviations, by which the true length of a row fits better than those beside it
_QUALITIES = 92, 90, 95, 85, 75, 80, 98, 96, 100, 60, 50  # The most usual come first.
_CLEARLY_BETTER = 0.03  # In `misfit`


def row_length(mcus: np.ndarray, layout: Layout) -> int | None:
    """The distance at which MCUs fit one above the other. None if no distance stands out."""
    lengths = np.arange(3, min(len(mcus) // 4, _MOST_COLUMNS))
    if len(lengths) < 8:
        return None
    fit = Fit(mcus, dataclasses.replace(layout, rows=1, columns=len(mcus)))
    lower = np.unique(np.linspace(lengths[-1], len(mcus) - 1, _SAMPLE).astype(int))
    luma = fit.component_of == 0
    tops, bottoms = fit.tops[lower][:, luma], fit.bottoms[:, luma]
    costs = np.array([np.log1p(abs(tops - bottoms[lower - each])).mean() for each in lengths])
    # Near MCUs are alike too, so the cost rises from the shortest length on. Only a dip counts.
    dips = np.minimum(costs[:-2], costs[2:]) - costs[1:-1]
    deviation = np.median(abs(np.diff(costs))) + 1e-4
    best = int(dips.argmax())
    return int(lengths[best + 1]) if dips[best] > _LEAST_DIP * deviation else None


def misfit(mcus: np.ndarray, layout: Layout) -> float:
    """The share of the steps between rows of MCUs that the blocks' detail does not explain.

    It is the same at any contrast, so it compares tables and kinds of sampling.
    """
    upper = np.unique(np.linspace(0, len(mcus) - layout.columns - 1, _SAMPLE).astype(int))
    pairs = np.concatenate([mcus[upper], mcus[upper + layout.columns]])
    flat = pairs * (np.arange(64) == 0).astype(np.int16)
    halves = slice(len(upper)), slice(len(upper), None)
    one_row = dataclasses.replace(layout, columns=len(pairs))
    fits = (Fit(each, one_row) for each in (pairs, flat))
    steps = [np.sqrt(abs(each.mismatch(*halves)[:, each.component_of == 0])) for each in fits]
    return float(steps[0].mean() / (steps[1].mean() + 1e-6))


def contrast(mcus: np.ndarray, layout: Layout) -> float:
    """As a share of the range from black to white. Tables that give over 1 are too coarse."""
    luma = edges_of(mcus, layout)[:, layout.component_of == 0]
    low, high = np.percentile(luma[..., MEAN], (0.1, 99.9))
    deviations = np.sqrt(np.maximum(luma[..., ENERGY] / 64 - np.square(luma[..., MEAN]), 0))
    within = 2 * np.percentile(deviations, 99.9)  # As in a block that is half black, half white
    return float(max(high - low, within) / (262 + layout.steps[0, 0] / 8))


def standard_tables(quality: int) -> list[np.ndarray]:
    """For luma and for chroma, in zigzag order."""
    return [scaled_quantisation(each, quality) for each in QUANTISATION]


def likeliest_quality(mcus: np.ndarray, layout: Layout) -> int | None:
    """Most photos reach from nearly black to nearly white. None if the levels fit no table."""
    layouts = {each: with_quality(layout, each) for each in _QUALITIES}
    contrasts = {quality: contrast(mcus, each) for quality, each in layouts.items()}
    if not (possible := [quality for quality, each in contrasts.items() if each <= 1]):
        return None
    fullest = max(contrasts[each] for each in possible)
    misfits = {
        e: misfit(mcus, layouts[e]) for e in possible if contrasts[e] > 0.85 * fullest - 1e-9
    }
    return next(e for e, own in misfits.items() if own < min(misfits.values()) + _CLEARLY_BETTER)


def with_quality(layout: Layout, quality: int) -> Layout:
    tables = np.array(standard_tables(quality), np.float32)[:, np.argsort(ZIGZAG)]
    return dataclasses.replace(layout, steps=tables[np.minimum(range(len(layout.steps)), 1)])
