"""The sweep's table and figure."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from vld_jax.support.figures import literal, panels, save_figure
from vld_jax.support.outputs import format_table, prepare_outputs, write_csv
from vld_jax.support.overwriting import DRAWING_MARK, OverwriteRule

Rows = Sequence[Mapping[str, Any]]

_TABLE, _FIGURE = "link_sweep.csv", "link_sweep.png"
_OWN_MARKS = (b",rule,psnr,damaged,exact,", DRAWING_MARK)


def format_rows(rows: Rows) -> str:
    return format_table(
        [
            {
                **(
                    {"hit": f"{row['share']:.0%}"} if "share" in row else {"BER": f"{row['ber']:g}"}
                ),
                "rule": row["rule"],
                "PSNR (dB)": f"{row['psnr']:.2f}",
                "damaged": row["damaged"],
                "exact": f"{row['exact_share']:.1%}" if row["damaged"] else "-",
            }
            for row in rows
        ]
    )


def prepare_results(folder: Path, overwrite: bool, inputs: Sequence[Path]) -> OverwriteRule:
    overwriting = OverwriteRule(overwrite, inputs, _OWN_MARKS)
    prepare_outputs(folder, [_TABLE, _FIGURE], overwriting)
    return overwriting


def write_results(rows: Rows, folder: Path, title: str, overwriting: OverwriteRule) -> None:
    write_csv(folder / _TABLE, rows, overwriting)
    intact, *rest = rows
    figure, ((quality, exact),) = panels(1, 2, width=4.6, height=3.2)
    quality.axhline(intact["psnr"], color="grey", linestyle=":", label=intact["rule"])
    for rule, marker in zip(dict.fromkeys(row["rule"] for row in rest), "vxsoD", strict=False):
        own = [row for row in rest if row["rule"] == rule]
        bers = [100 * row["share"] if "share" in row else row["ber"] for row in own]
        shares = [100 * row["exact_share"] if row["damaged"] else math.nan for row in own]
        style = {"marker": marker, "fillstyle": "none"}
        quality.plot(bers, [row["psnr"] for row in own], label=rule, **style)
        exact.plot(bers, shares, **style)
    exact.sharex(quality)  # With no damaged packet, it has no point to set its own range by.
    quality.set(ylabel="Luma PSNR (dB)")
    exact.set(ylabel="Exact repairs (%)", ylim=(-4, 104))
    for axes in (quality, exact):
        axes.set(xscale="log", xlabel="Packets hit (%)" if "share" in intact else "Bit error rate")
        axes.grid(alpha=0.3)
    figure.suptitle(literal(title))
    figure.legend(loc="outside lower center", ncols=6, frameon=False)
    save_figure(figure, folder / _FIGURE, overwriting)
