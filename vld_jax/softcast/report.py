"""`vld softcast` over several videos: their rows, and the files that show them."""

import itertools
import math
from collections.abc import Sequence
from pathlib import Path

from vld_jax.media.video.ssim import MS_SSIM_MIN_SIDE, WINDOW
from vld_jax.media.video.vmaf import VMAF_MIN_SIDE
from vld_jax.softcast import plots
from vld_jax.softcast.settings import Point, Sweep
from vld_jax.softcast.source import Source
from vld_jax.softcast.sweep import METRICS, Row, decoded_name, sweep_video
from vld_jax.support.console import notice, report_error
from vld_jax.support.errors import InputError
from vld_jax.support.figures import save_figure
from vld_jax.support.outputs import (
    format_table,
    make_folder,
    prepare_outputs,
    write_csv,
    write_json,
)
from vld_jax.support.overwriting import DRAWING_MARK, OverwriteRule

_OWN_MARKS = (b"video,estimator,alpha,csnr,", b'"metadata_bits":', DRAWING_MARK)
_FORMATS = {"psnr": ".2f", "ssim": ".4f", "ms_ssim": ".4f", "vmaf": ".2f"}
_NEEDS = {
    "ssim": f"SSIM needs {WINDOW} pixels a side",
    "ms_ssim": f"MS-SSIM needs {MS_SSIM_MIN_SIDE} pixels a side",
    "vmaf": f"VMAF needs {VMAF_MIN_SIDE} pixels a side and a PyAV built with libvmaf",
}


def sweep_videos(
    sources: Sequence[Source],
    sweep: Sweep,
    out: Path | None = None,
    save_videos: bool = False,
    *,
    overwrite: bool = False,
) -> tuple[list[Row], bool]:
    """The rows, and whether every video could be read. A bad one does not stop the others."""
    if save_videos and not out:
        raise InputError("--save-videos needs --out, the folder to save them in")
    rule = OverwriteRule(overwrite, [source.path for source in sources], _OWN_MARKS)
    if out:
        _prepare_folder(out, _file_names(sources, sweep, save_videos), rule)
    rows: list[Row] = []
    complete = True
    for source in sources:
        try:
            own, example = sweep_video(source, sweep, out if save_videos else None, rule)
        except InputError as error:
            report_error(error)
            complete = False
            continue
        rows += own
        if missing := [need for metric, need in _NEEDS.items() if math.isnan(own[0][metric])]:
            notice(f"{source.path}: some scores are left out: {'; '.join(missing)}")
        if out:
            save_figure(plots.error_images(example), out / f"{source.name}_errors.png", rule)
    if out and rows:
        write_report(rows, out, rule)
    return rows, complete


def _file_names(sources: Sequence[Source], sweep: Sweep, save_videos: bool) -> list[str]:
    names = ["results.csv", "results.json", "si_ti.png"]
    names += [f"{plot}_gop{gop}.png" for plot in ("gains", "family") for gop in sweep.gops]
    names += [f"{source.name}_errors.png" for source in sources]
    if save_videos:
        points = itertools.product(sweep.gops, sweep.crs, sweep.csnrs, sweep.alphas)
        names += [decoded_name(source, Point(*point)) for point in points for source in sources]
    return names


def _prepare_folder(out: Path, names: Sequence[str], rule: OverwriteRule) -> None:
    make_folder(out)
    if any(Path(path).is_dir() and out.samefile(path) for path in rule.inputs):
        raise InputError(f"{out}: this folder of frames is also an input; choose another output")
    prepare_outputs(out, names, rule)


def write_report(rows: Sequence[Row], out: Path, rule: OverwriteRule) -> None:
    write_csv(out / "results.csv", rows, rule)
    write_json(out / "results.json", rows, rule)
    save_figure(plots.complexity_plot(rows), out / "si_ti.png", rule)
    for gop in dict.fromkeys(row["gop"] for row in rows):
        own = [row for row in rows if row["gop"] == gop]
        save_figure(plots.gain_plot(own), out / f"gains_gop{gop}.png", rule)
        if any(row["estimator"] == "blend" for row in own):
            save_figure(plots.family_plot(own), out / f"family_gop{gop}.png", rule)


def format_rows(rows: Sequence[Row]) -> str:
    """For a terminal: each video's SI and TI, then its table."""
    parts = []
    for first in {row["video"]: row for row in rows}.values():
        parts.append("{video}: {frames} frames, SI {si:.1f}, TI {ti:.1f}".format(**first))
        parts.append(format_table([_cells(row) for row in rows if row["video"] == first["video"]]))
    return "\n\n".join(parts)


def _cells(row: Row) -> dict[str, str]:
    estimator = row["estimator"].replace("blend", f"alpha {row['alpha']:g}")
    return (
        {key: f"{row[key]:g}" for key in ("gop", "cr", "csnr")}
        | {"estimator": estimator}
        | {key: format(row[key], _FORMATS[key]).replace("nan", "-") for key in METRICS}
        | {"metadata_bits": f"{row['metadata_bits']:,}"}
    )
