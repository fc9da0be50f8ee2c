"""Corrects the DC of the runs after a hole, since the differences that lay in it are lost."""

import numpy as np

from vld_jax.media.jpeg.layout import Layout
from vld_jax.recovery.archive.jpeg.seams import weighted_median
from vld_jax.recovery.archive.jpeg.thumbnail import correlation
from vld_jax.recovery.archive.salvage.jpeg.fit import Fit

_ENOUGH_PAIRS = 12
_PLATEAU_SHARE = 0.002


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
    for run in unsettled:
        own = np.arange(run.start, run.stop)
        tops = own[(own >= columns) & is_settled[own - columns]]
        bottoms = own[own + columns < layout.count]
        bottoms = bottoms[is_settled[bottoms + columns]]
        is_joined = len(tops) + len(bottoms) >= min(_ENOUGH_PAIRS, len(own))
        for component, quantum in enumerate(np.maximum(layout.steps[:, 0], 1) / 8):
            if is_joined:
                excess = _along_edges(fit, component, tops, bottoms)
            elif thumbnail and _is_faithful(fit, thumbnail, is_settled, own):
                excess = _against_thumbnail(
                    fit, component, thumbnail[component].ravel(), is_settled, own
                )
            else:
                excess = _within_range(
                    fit, component, own, _across_the_hole(fit, component, is_settled, own)
                )
            steps = round(excess / quantum)
            picture[run.start : run.stop, layout.component_of == component, 0] -= np.int16(
                np.clip(steps, -(2**14), 2**14)
            )
            fit.levels[own, component] -= steps * quantum
            for edge in (fit.tops, fit.bottoms):
                edge[run.start : run.stop, fit.component_of == component] -= steps * quantum
        is_settled[own], is_matched = True, is_matched and is_joined
    return is_matched


def _along_edges(fit: Fit, component: int, tops: np.ndarray, bottoms: np.ndarray) -> float:
    columns, own = fit.layout.columns, fit.component_of == component
    upper, lower = np.append(tops - columns, bottoms), np.append(tops, bottoms + columns)
    signs = np.repeat([1, -1], [len(tops), len(bottoms)])[:, None]
    return weighted_median(
        signs * fit.mismatch(upper, lower)[:, own], 1 / fit.spread(upper, lower)[:, own]
    )


def _is_faithful(
    fit: Fit, thumbnail: list[np.ndarray], is_settled: np.ndarray, own: np.ndarray
) -> bool:
    larger = own if len(own) > is_settled.sum() else is_settled
    return correlation(fit.levels[larger, 0], thumbnail[0].ravel()[larger]) > 0.9


def _against_thumbnail(
    fit: Fit, component: int, shown: np.ndarray, is_settled: np.ndarray, own: np.ndarray
) -> float:
    """A thumbnail has its own contrast and brightness, which the settled part shows."""
    levels, parts = fit.levels[:, component], [own, np.flatnonzero(is_settled)]
    parts = [each for each in parts if len(each) > 16] or [own]
    own_values, values = (
        np.concatenate([e[part] - e[part].mean() for part in parts]) for e in (levels, shown)
    )
    gain = (
        np.clip(own_values @ values / (values @ values + 1e-6), 0.8, 1.25)
        if values.std() > 2
        else 1
    )
    differences = [float(np.median((levels - gain * shown)[each])) for each in parts]
    return differences[0] - sum(differences[1:])


def _across_the_hole(fit: Fit, component: int, is_settled: np.ndarray, own: np.ndarray) -> float:
    """The commonest step between the last settled row and this run's first, where both are smooth."""
    columns, settled = fit.layout.columns, np.flatnonzero(is_settled[: own[0]])
    lower = own[:columns]
    upper = (
        lower - (lower - settled[-1] + columns - 1) // columns * columns
        if len(settled)
        else lower[:0]
    )
    if not len(upper) or not (is_pair := (upper >= 0) & is_settled[upper]).any():
        levels = fit.levels[own, component]
        return float(np.median(levels) if component else np.percentile(levels, (0.1, 99.9)).mean())
    upper, lower, which = upper[is_pair], lower[is_pair], fit.component_of == component
    steps, weights = (
        fit.mismatch(upper, lower)[:, which].ravel(),
        1 / fit.spread(upper, lower)[:, which].ravel(),
    )
    width = 1 + 0.15 * np.median(abs(steps - np.median(steps)))
    support = (weights / (1 + np.square((steps[:, None] - steps) / width))).sum(axis=1)
    return float(steps[support.argmax()])


def _within_range(fit: Fit, component: int, own: np.ndarray, excess: float) -> float:
    """No level lies beyond black or white, and a wide area at the very top is white."""
    levels = fit.levels[own, component]
    low, high = np.percentile(levels, (0.05, 99.95))
    is_plateau = (levels > high - 0.6).mean() > _PLATEAU_SHARE
    if not component and is_plateau and abs(high - 127 - excess) < 40:
        return float(high - 127)
    return float(np.clip(excess, high - 127.5, max(low + 128.5, high - 127.5)))
