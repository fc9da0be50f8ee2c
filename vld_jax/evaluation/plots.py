"""The report's plots. Each has a panel for intra lists and one for inter lists."""

import itertools
from collections.abc import Callable, Mapping

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from vld_jax.data.lists import KINDS
from vld_jax.evaluation.summary import Row
from vld_jax.support.figures import literal, panels

_COLOURS = matplotlib.color_sequences["tab10"]


def pick(rows: list[Row], **wanted: object) -> list[Row]:
    return [row for row in rows if all(row[key] == value for key, value in wanted.items())]


def _panels(draw: Callable[[Axes, str], None], x_label: str, y_label: str) -> Figure:
    figure, (row,) = panels(1, len(KINDS), width=5.8, height=3.6)
    for axes, kind in zip(row, KINDS, strict=True):
        draw(axes, kind)
        axes.set(title=kind, xlabel=x_label, ylim=(-3, 103))
        axes.grid(alpha=0.3)
    row[0].set_ylabel(y_label)
    if (legend := max((a.get_legend_handles_labels() for a in row), key=lambda each: len(each[0])))[
        0
    ]:
        columns = -(-len(legend[0]) // 20)
        figure.legend(*legend, loc="outside right upper", fontsize=8, ncols=columns)
    return figure


def _styles(models: list[str]) -> dict[str, dict]:
    looks = itertools.cycle(itertools.product("os^D", _COLOURS))
    return {
        model: {"marker": marker, "color": colour, "label": literal(model)}
        for model, (marker, colour) in zip(models, looks, strict=False)
    }


def _curve(axes: Axes, places: list[float], rows: list[Row], style: dict) -> None:
    accuracy, low, high = ([100 * row[key] for row in rows] for key in ("accuracy", "low", "high"))
    axes.plot(places, accuracy, **style)
    axes.fill_between(places, low, high, color=style["color"], alpha=0.12)


def beta_plot(by_beta: list[Row], models: list[str]) -> Figure:
    def draw(axes: Axes, kind: str) -> None:
        for model, style in _styles(models).items():
            rows = pick(by_beta, model=model, kind=kind)
            _curve(axes, [row["beta"] for row in rows], rows, style)

    return _panels(
        draw, "β: where the first wrong bit lies", "the intact picture scores higher (%)"
    )


def cost_plot(results: list[Row], cpu_seconds: Mapping[str, float]) -> Figure:
    def draw(axes: Axes, kind: str) -> None:
        for model, style in _styles(list(cpu_seconds)).items():
            for row in pick(results, model=model, kind=kind):
                axes.plot(cpu_seconds[model], 100 * row["accuracy"], linestyle="", **style)
                limits = 100 * row["low"], 100 * row["high"]
                axes.vlines(cpu_seconds[model], *limits, color=style["color"], alpha=0.4)
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("")

    return _panels(draw, "CPU seconds for a list at 1920×1024", "accuracy (%)")


def setting_plot(
    results: list[Row], curves: Mapping[str, Mapping[float, str]], name: str
) -> Figure:
    """`curves` gives, for each line, the model that was trained with each value of the setting."""

    def draw(axes: Axes, kind: str) -> None:
        for label, style in _styles(list(curves)).items():
            models = curves[label].items()
            points = [
                (x, row) for x, model in models for row in pick(results, model=model, kind=kind)
            ]
            _curve(axes, [x for x, _ in points], [row for _, row in points], style)
        axes.set_xticks(sorted({x for curve in curves.values() for x in curve}))

    return _panels(draw, name, "accuracy (%), with its 95% interval")
