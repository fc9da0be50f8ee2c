"""The paper's Figures 2, 4 and 5, and the family of estimators."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from vld_jax.media.video.psnr import psnr
from vld_jax.softcast.settings import LLSE, ZF
from vld_jax.softcast.sweep import METRICS, Example, Row
from vld_jax.support.figures import literal, panels

_LABELS = {"psnr": "PSNR (dB)", "ssim": "SSIM", "ms_ssim": "MS-SSIM", "vmaf": "VMAF"}


def error_images(example: Example) -> Figure:
    """Figure 2: LLSE and ZF above, and their errors below, on one scale."""
    shown = {point: frame for point, frame in example.decoded.items() if point.alpha in (ZF, LLSE)}
    errors = {point: frame.astype(np.int16) - example.original for point, frame in shown.items()}
    limit = max(1.0, *(3 * float(error.std()) for error in errors.values()))
    height, width = example.original.shape
    inches = float(np.clip(width / 100, 4, 9.6))
    figure, axes = panels(2, len(shown), inches, inches * float(np.clip(height / width, 0.3, 2)))
    for (above, below), point in zip(axes.T, sorted(shown, reverse=True), strict=True):
        name = point.estimator.upper()
        above.imshow(shown[point], cmap="gray", vmin=16, vmax=235)
        above.set_title(f"{name}: PSNR {psnr(shown[point], example.original):.2f} dB")
        below.imshow(errors[point], cmap="gray", vmin=-limit, vmax=limit)
        below.set_title(f"{name} error, black to white ±{limit:.0f}")
        figure.suptitle(f"CSNR {point.csnr:g} dB, CR {point.cr:g}, groups of {point.gop}")
    for panel in axes.flat:
        panel.set_axis_off()
    return figure


def complexity_plot(rows: Sequence[Row]) -> Figure:
    """Figure 4."""
    figure, ((panel,),) = panels(1, 1, 6.4, 3.6)
    for video, row in {row["video"]: row for row in rows}.items():
        panel.scatter(row["si"], row["ti"])
        place = row["si"], row["ti"]
        panel.annotate(literal(video), place, (4, 4), textcoords="offset points", fontsize=8)
    panel.set(xlabel="Spatial information (SI)", ylabel="Temporal information (TI)")
    panel.set_xlim(0, 1.3 * max(row["si"] for row in rows) + 1)
    panel.set_ylim(0, 1.1 * max(row["ti"] for row in rows) + 1)
    panel.grid(alpha=0.3)
    return figure


def gain_plot(rows: Sequence[Row]) -> Figure:
    """Figure 5, for rows of one group size: a line of panels for each compression ratio."""
    crs, videos, csnrs = _distinct(rows, "cr"), _distinct(rows, "video"), _ordered(rows, "csnr")
    figure, axes = panels(len(crs), len(METRICS), 2.9)
    for cr, line in zip(crs, axes, strict=True):
        for metric, panel in zip(METRICS, line, strict=True):
            for video in videos:
                zf, llse = (
                    _curve(rows, metric, "csnr", cr=cr, video=video, alpha=alpha)
                    for alpha in (ZF, LLSE)
                )
                panel.plot(csnrs, llse - zf, marker=".")
            panel.set(title=f"{_LABELS[metric]}, CR {cr:g}", xlabel="CSNR (dB)")
            panel.grid(alpha=0.3)
        line[0].set_ylabel("LLSE minus ZF")
    names = list(map(literal, videos))
    figure.legend(axes[0, 0].lines, names, loc="outside lower center", ncols=4, frameon=False)
    return figure


def family_plot(rows: Sequence[Row]) -> Figure:
    """PSNR and VMAF from ZF to LLSE, as means over the videos, with a star at each peak."""
    crs, alphas, csnrs = _distinct(rows, "cr"), _ordered(rows, "alpha"), _ordered(rows, "csnr")
    figure, axes = panels(len(crs), 2, 4.4, 3.0)
    for cr, line in zip(crs, axes, strict=True):
        for metric, panel in zip(("psnr", "vmaf"), line, strict=True):
            for csnr in csnrs:
                scores = _curve(rows, metric, "alpha", cr=cr, csnr=csnr)
                gains = scores - scores[0]
                (drawn,) = panel.plot(alphas, gains, marker=".", label=f"CSNR {csnr:g} dB")
                peak = int(np.argmax(gains))
                panel.plot(alphas[peak], gains[peak], "*", color=drawn.get_color(), markersize=13)
            panel.set(title=f"{_LABELS[metric]} over ZF, CR {cr:g}", xlabel="α (0 is ZF, 1 LLSE)")
            panel.grid(alpha=0.3)
    handles, names = axes[0, 0].get_legend_handles_labels()
    figure.legend(handles, names, loc="outside lower center", ncols=5, frameon=False)
    return figure


def _curve(rows: Sequence[Row], metric: str, along: str, **fixed: Any) -> np.ndarray:
    """The metric's mean at each value of `along`, over the rows that match `fixed`."""
    matching = [row for row in rows if fixed.items() <= row.items()]
    return np.array(
        [
            np.mean([row[metric] for row in matching if row[along] == value])
            for value in _ordered(matching, along)
        ]
    )


def _distinct(rows: Sequence[Row], key: str) -> list[Any]:
    return list(dict.fromkeys(row[key] for row in rows))


def _ordered(rows: Sequence[Row], key: str) -> list[float]:
    return sorted(_distinct(rows, key))
