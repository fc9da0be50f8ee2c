"""The sweep's table and figure."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from vld_jax.support.figures import literal, panels, save_figure
from vld_jax.support.outputs import format_table, write_csv

Rows = Sequence[Mapping[str, Any]]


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


def write_results(rows: Rows, folder: Path, title: str, inputs: Sequence[Path]) -> None:
    write_csv(folder / "link_sweep.csv", rows, inputs)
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
    quality.set(ylabel="Luma PSNR (dB)")
    exact.set(ylabel="Exact repairs (%)", ylim=(-4, 104))
    for axes in (quality, exact):
        axes.set(xscale="log", xlabel="Packets hit (%)" if "share" in intact else "Bit error rate")
        axes.grid(alpha=0.3)
    figure.suptitle(literal(title))
    figure.legend(loc="outside lower center", ncols=6, frameon=False)
    save_figure(figure, folder / "link_sweep.png", inputs)
