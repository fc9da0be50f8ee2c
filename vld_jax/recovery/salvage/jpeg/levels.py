"""Corrects the DC of the runs after a hole, since the differences that lay in it are lost."""

import numpy as np

from vld_jax.media.jpeg.layout import Layout
from vld_jax.recovery.archive.jpeg.seams import weighted_median
from vld_jax.recovery.archive.jpeg.thumbnail import correlation
from vld_jax.recovery.salvage.jpeg.fit import Fit

# Set by hand on the trials of benchmarks/jpeg_salvage.py.
_ENOUGH_PAIRS = 12  # Of neighbouring MCUs, to take a run's level from its edges
_ROWS_COMPARED = 3  # On each side of a hole
_PLATEAU_SHARE = 0.002  # Of the MCUs. So many at the highest level are blown-out white.
_PLATEAU_REACH = 30  # The most levels by which a run is moved to match that white
_WHITE, _BLACK = 127, -128
_TO_RGB = np.array([[1, 0, 1.402], [1, -0.344, -0.714], [1, 1.772, 0]])


def correct_levels(
    picture: np.ndarray,
    layout: Layout,
    is_known: np.ndarray,
    unsettled: list[range],
    thumbnail: list[np.ndarray] | None,
) -> bool:
    """Changes `picture`. Returns whether each run could be matched along an edge."""
    is_settled, is_matched = is_known.copy(), True
    for run in unsettled:
        is_settled[run.start : run.stop] = False
    fit, columns = Fit(picture, layout), layout.columns
    quanta = np.maximum(layout.steps[:, 0], 1) / 8
    for run in unsettled:
        own, part = np.arange(run.start, run.stop), slice(run.start, run.stop)
        tops = own[(own >= columns) & is_settled[own - columns]]
        bottoms = own[own + columns < layout.count]
        bottoms = bottoms[is_settled[bottoms + columns]]
        if len(tops) + len(bottoms) >= min(_ENOUGH_PAIRS, len(own)):
            excess = _along_edges(fit, tops, bottoms)
        elif thumbnail and _is_faithful(fit, thumbnail, is_settled, own):
            excess, is_matched = _against_thumbnail(fit, thumbnail, is_settled, own), False
        else:
            guess = _across_the_hole(fit, is_settled, own)
            excess, is_matched = (
                _within_range(fit.levels[own], fit.levels[is_settled], guess),
                False,
            )
        steps = np.round(excess / quanta)
        picture[part, :, 0] -= steps.astype(int).astype(np.int16)[layout.component_of]
        fit.levels[part] -= steps * quanta
        for edges in (fit.tops, fit.bottoms):
            edges[part] -= (steps * quanta)[fit.component_of]
        is_settled[part] = True
    return is_matched


def _along_edges(fit: Fit, tops: np.ndarray, bottoms: np.ndarray) -> np.ndarray:
    columns = fit.layout.columns
    upper, lower = np.append(tops - columns, bottoms), np.append(tops, bottoms + columns)
    signs = np.repeat([1, -1], [len(tops), len(bottoms)])[:, None]
    steps, weights = signs * fit.mismatch(upper, lower), 1 / fit.spread(upper, lower)
    parts = (fit.component_of == each for each in range(len(fit.layout.components)))
    return np.array([weighted_median(steps[:, each], weights[:, each]) for each in parts])


def _is_faithful(
    fit: Fit, thumbnail: list[np.ndarray], is_settled: np.ndarray, own: np.ndarray
) -> bool:
    larger = own if len(own) > is_settled.sum() else is_settled
    return correlation(fit.levels[larger, 0], thumbnail[0].ravel()[larger]) > 0.8


def _against_thumbnail(
    fit: Fit, thumbnail: list[np.ndarray], is_settled: np.ndarray, own: np.ndarray
) -> np.ndarray:
    """A thumbnail has its own contrast and brightness, which the settled part shows."""
    shown = np.stack([each.ravel() for each in thumbnail], axis=1)
    parts = [own, *([np.flatnonzero(is_settled)] if is_settled.sum() > 16 else [])]
    levels, values = (
        np.concatenate([e[at] - e[at].mean(axis=0) for at in parts]) for e in (fit.levels, shown)
    )
    gains = np.clip(
        (levels * values).sum(axis=0) / (np.square(values).sum(axis=0) + 1e-6), 0.8, 1.25
    )
    rest = fit.levels - np.where(values.std(axis=0) > 2, gains, 1) * shown
    first, *others = (np.median(rest[each], axis=0) for each in parts)
    return first - sum(others)


def _across_the_hole(fit: Fit, is_settled: np.ndarray, own: np.ndarray) -> np.ndarray:
    """The commonest step between the rows on its two sides, less what their slopes explain."""
    columns, settled, levels = fit.layout.columns, np.flatnonzero(is_settled[: own[0]]), fit.levels
    lower = own[:columns]
    distances = (lower - settled[-1] + columns - 1) // columns if len(settled) else lower + 1
    upper = lower - distances * columns
    if not (is_pair := (upper >= 0) & is_settled[upper % len(levels)]).any():
        return _by_itself(levels[own])
    upper, lower, distances = upper[is_pair], lower[is_pair], distances[is_pair]
    offsets = columns * np.arange(_ROWS_COMPARED)[:, None]
    above = np.where((upper >= offsets) & is_settled[upper - offsets], upper - offsets, upper)[::-1]
    below = np.where(lower + offsets <= own[-1], lower + offsets, lower)
    slopes = np.concatenate([np.diff(levels[above], axis=0), np.diff(levels[below], axis=0)])
    weights = 1 / (_smoothed(abs(slopes).mean(axis=0).sum(axis=1)) + 0.3)
    slope = np.apply_along_axis(_smoothed, 0, np.clip(slopes.mean(axis=0), -1.5, 1.5))
    return _mode(levels[lower] - levels[upper] - 0.6 * distances[:, None] * slope, weights)


def _smoothed(values: np.ndarray) -> np.ndarray:
    return np.convolve(np.pad(values, 2, "edge"), np.full(5, 0.2), "valid")


def _mode(points: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """By mean shift, from the densest of the points."""
    widths = 0.5 + 0.5 * np.median(abs(points - np.median(points, axis=0)), axis=0)

    def nearness(centre: np.ndarray) -> np.ndarray:
        return weights / (1 + np.square((points - centre) / widths).sum(axis=1)) ** 1.5

    centre = max(points[:: len(points) // 300 + 1], key=lambda each: nearness(each).sum())
    for _ in range(8):
        centre = np.average(points, axis=0, weights=nearness(centre) ** 1.3)
    return centre


def _by_itself(levels: np.ndarray) -> np.ndarray:
    """With nothing to go by: red, green and blue all reach nearly to black, and none passes it."""
    to_rgb = _TO_RGB if levels.shape[1] == 3 else np.eye(levels.shape[1])
    low, high = np.percentile(levels @ to_rgb.T, (0.01, 99.99), axis=0)
    room = np.maximum(_WHITE - _BLACK - high + low, 0)
    return np.linalg.solve(to_rgb, low - _BLACK - np.minimum(0.3 * room.mean(), room))


def _within_range(levels: np.ndarray, settled: np.ndarray, excess: np.ndarray) -> np.ndarray:
    """No level lies beyond black or white. A wide area at the very top is the camera's white."""
    low, high = np.percentile(levels[:, 0], (0.1, 99.9))
    own, known = _plateau(levels), _plateau(settled)
    white = known if known is not None else _WHITE * np.eye(len(excess))[0]
    reach = _PLATEAU_REACH if known is not None or not len(settled) else _PLATEAU_REACH / 3
    if own is not None and abs(own - white - excess)[0] < reach:
        return own - white
    least = high - _WHITE - 0.5
    return np.append(np.clip(excess[0], least, max(low - _BLACK + 0.5, least)), excess[1:])


def _plateau(levels: np.ndarray) -> np.ndarray | None:
    if len(levels) < 200:
        return None
    is_top = levels[:, 0] > np.percentile(levels[:, 0], 99.95) - 0.6
    is_wide = is_top.sum() > max(_PLATEAU_SHARE * len(levels), 8)
    return np.median(levels[is_top], axis=0) if is_wide else None
