"""Keeping pictures and sound together with no index. What was recorded together lies together."""

import bisect
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vld_jax.media.containers.mp4_index import Piece

_FINE = 0.15  # Seconds. A recorder that takes turns more slowly shows only a large drift.
_TOLERANCE = 0.04  # Seconds, by which the turns of a quicker one stray
_COMPARED = 12  # Turns on each side of a hole
_MOST_CORNERS = 256


class Turns(NamedTuple):
    """At each place where the sound gives way to pictures, how much of each has gone before."""

    pictures: np.ndarray  # Their number
    pieces: np.ndarray  # Of sound
    seconds: np.ndarray  # Of sound


def turns_of(picture_offsets: Sequence[int], sound: Sequence[Piece], timescale: int) -> Turns:
    elapsed = np.cumsum([0, *(each.duration for each in sound)]) / timescale
    before = np.searchsorted([each.offset for each in sound], picture_offsets)
    pieces, pictures = np.unique(before, return_index=True)
    # The first and the last turns are irregular, as the tracks start and stop.
    inner = (pieces > 0) & (pieces < len(sound)) & (pictures > 0)
    return Turns(pictures[inner], pieces[inner], elapsed[pieces[inner]])


def _tolerance(turns: Turns, period: float) -> float:
    steps = np.diff(turns.seconds)
    return (
        _TOLERANCE
        if np.median(steps) < _FINE
        else steps.max() + np.diff(turns.pictures).max() * period
    )


def retimed(times: Sequence[float], period: float, turns: Turns) -> list[float] | None:
    """`times` are even and start at 0. None if the sound shows no reason to change them."""
    if len(turns.pictures) < 4:
        return None
    # With B pictures, a recorder writes each at the time of one that is shown a few places earlier.
    held_back = max(number - round(time / period) for number, time in enumerate(times))
    even, tolerance = (turns.pictures - held_back) * period, _tolerance(turns, period)
    if np.ptp(turns.seconds - even) <= 2 * tolerance:
        return None
    corners = _corners(even, turns.seconds, tolerance)
    # Each corner is one noisy turn, so their heights are fitted to all the turns.
    basis = np.stack([np.interp(even, even[corners], row) for row in np.eye(len(corners))], axis=1)
    known, real = even[corners], np.linalg.lstsq(basis, turns.seconds)[0]
    if np.diff(real).min() <= 0:
        real = turns.seconds[corners]
    slopes = np.diff(real) / np.diff(known)
    at = (np.searchsorted(known, times) - 1).clip(0, len(slopes) - 1)
    warped = real[at] + (np.asarray(times) - known[at]) * slopes[at]
    return (warped - warped.min()).tolist()


def _corners(x: np.ndarray, y: np.ndarray, tolerance: float) -> list[int]:
    """The fewest points whose line passes near all others, after Ramer, Douglas and Peucker."""
    corners = [0, len(x) - 1]
    while len(corners) < _MOST_CORNERS:
        errors = abs(y - np.interp(x, x[corners], y[corners]))
        if errors.max() <= tolerance:
            break
        bisect.insort(corners, int(errors.argmax()))
    return corners


def sound_lost_at(holes: Sequence[int], period: float, turns: Turns) -> dict[int, float]:
    """By piece, the seconds missing before it. `holes` are the numbers of concealed pictures."""
    lags, missing = turns.pictures * period - turns.seconds, {}
    spans: list[list[int]] = []  # The turns that each hole lies between
    for at in np.searchsorted(turns.pictures, holes, "right").tolist():
        if not spans or at - spans[-1][1] > _COMPARED // 2:
            spans.append([at, at])
        spans[-1][1] = at
    edges = [0, *itertools.chain.from_iterable(spans), len(lags)]
    for low, first, last, high in (edges[at : at + 4] for at in range(0, 2 * len(spans), 2)):
        before, after = lags[low:first][-_COMPARED:], lags[last:high][:_COMPARED]
        if len(before) and len(after) and (step := after.mean() - before.mean()) > 0:
            missing[int(turns.pieces[first - 1])] = float(step)
    return missing
