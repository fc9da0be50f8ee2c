"""The paper's Figure 6, and its counterpart for a study of anything else."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vld_jax.softcast.study.preferences import Preference
from vld_jax.support.console import notice
from vld_jax.support.figures import literal, panels

MAX_SCENES = 24
_MAX_LABELS = 45
_COLUMNS = 4

# As `Point.name` writes it. What follows the CSNR tells the curves apart.
_ZF_CONDITION = re.compile(r"zf([_ ](-?\d+(?:\.\d+)?) ?dB[_ ]?(.*))", re.I)


def preference_plot(pairs: Sequence[Preference]) -> Figure:
    """A panel a scene: against CSNR if the study sets ZF against LLSE, else pair by pair."""
    against_csnr = [pair for pair in pairs if _channel(pair)]
    scenes: dict[str, list[Preference]] = defaultdict(list)
    for pair in against_csnr or pairs:
        scenes[pair.scene].append(pair)
    if len(scenes) > MAX_SCENES:
        notice(f"the plot shows the first {MAX_SCENES} of {len(scenes)} scenes")
    shown = list(scenes.items())[:MAX_SCENES]
    draw: Callable[[Axes, Sequence[Preference]], None] = _draw_curves
    size = 3.2, 2.6
    if not against_csnr:
        labels = min(max(len(own) for _, own in shown), _MAX_LABELS)
        draw, size = _draw_pairs, (5.0, 1.2 + 0.16 * labels)
    rows = math.ceil(len(shown) / _COLUMNS)
    figure, axes = panels(rows, math.ceil(len(shown) / rows), *size)
    for panel, (scene, own) in zip(axes.flat, shown, strict=False):
        draw(panel, own)
        panel.set_title(_short(scene))
        panel.grid(alpha=0.3)
    for panel in axes.flat[len(shown) :]:
        panel.set_axis_off()
    figure.supxlabel("Significant: above blue, or on or below red", fontsize=9)
    return figure


def _channel(pair: Preference) -> tuple[float, str] | None:
    """The CSNR and the other settings, if the pair is ZF against LLSE with the same ones."""
    match = _ZF_CONDITION.fullmatch(pair.condition_A)
    if match and pair.condition_B.casefold() == f"llse{match[1]}".casefold():
        return float(match[2]), match[3]
    return None


def _draw_curves(panel: Axes, pairs: Sequence[Preference]) -> None:
    curves: dict[str, dict[float, Preference]] = defaultdict(dict)
    for pair in pairs:
        if channel := _channel(pair):
            curves[channel[1]][channel[0]] = pair
    for index, (settings, curve) in enumerate(sorted(curves.items())):
        csnrs = sorted(curve)
        probability, lower, upper = _shares([curve[csnr] for csnr in csnrs])
        colour = ("black", "C2", "C1", "C4")[index % 4]
        panel.plot(csnrs, probability, "o-", color=colour, label=_short(settings) or "ZF")
        panel.plot(csnrs, upper, "b_--", csnrs, lower, "r_--")
    panel.set(xlabel="CSNR (dB)", ylabel="Preference for ZF", ylim=(-0.03, 1.03))
    panel.legend(fontsize=7)


def _draw_pairs(panel: Axes, pairs: Sequence[Preference]) -> None:
    places = range(len(pairs))
    for shares, style in zip(_shares(pairs), ("ko", "r|", "b|"), strict=True):
        panel.plot(shares, places, style)
    if len(pairs) <= _MAX_LABELS:
        labels = [f"{_short(pair.condition_A)} / {_short(pair.condition_B)}" for pair in pairs]
        panel.set_yticks(places, labels, fontsize=7)
    panel.set(xlabel="Preference for the first", xlim=(-0.03, 1.03), ylim=(len(pairs), -1))


def _shares(pairs: Sequence[Preference]) -> np.ndarray:
    """Three rows: the wins and the lower and upper thresholds, each over the number of votes."""
    counts = [(pair.wins, pair.lower_threshold, pair.upper_threshold) for pair in pairs]
    return np.transpose(counts) / [pair.votes for pair in pairs]


def _short(name: str, length: int = 24) -> str:
    return literal(name if len(name) <= length else name[: length - 1] + "…")
