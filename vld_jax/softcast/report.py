"""`vld softcast` over several videos: their rows, and the files that show them."""

import math
from collections.abc import Sequence
from pathlib import Path

from vld_jax.media.video.ssim import MS_SSIM_MIN_SIDE, WINDOW
from vld_jax.media.video.vmaf import VMAF_MIN_SIDE
from vld_jax.softcast import plots
from vld_jax.softcast.settings import Sweep
from vld_jax.softcast.source import Source
from vld_jax.softcast.sweep import METRICS, Row, sweep_video
from vld_jax.support.console import notice, report_error
from vld_jax.support.errors import InputError
from vld_jax.support.figures import save_figure
from vld_jax.support.outputs import format_table, make_folder, write_csv, write_json

_FORMATS = {"psnr": ".2f", "ssim": ".4f", "ms_ssim": ".4f", "vmaf": ".2f"}
_NEEDS = {
    "ssim": f"SSIM needs {WINDOW} pixels a side",
    "ms_ssim": f"MS-SSIM needs {MS_SSIM_MIN_SIDE} pixels a side",
    "vmaf": f"VMAF needs {VMAF_MIN_SIDE} pixels a side and a PyAV built with libvmaf",
}


def sweep_videos(
    sources: Sequence[Source], sweep: Sweep, out: Path | None = None, save_videos: bool = False
) -> tuple[list[Row], bool]:
    """The rows, and whether every video could be read. A bad one does not stop the others."""
    if save_videos and not out:
        raise InputError("--save-videos needs --out, the folder to save them in")
    inputs = [source.path for source in sources]
    if out:
        _prepare_folder(out, inputs)
    rows: list[Row] = []
    complete = True
    for source in sources:
        try:
            own, example = sweep_video(source, sweep, out if save_videos else None)
        except InputError as error:
            report_error(error)
            complete = False
            continue
        rows += own
        if missing := [need for metric, need in _NEEDS.items() if math.isnan(own[0][metric])]:
            notice(f"{source.path}: some scores are left out: {'; '.join(missing)}")
        if out:
            save_figure(plots.error_images(example), out / f"{source.name}_errors.png", inputs)
    if out and rows:
        write_report(rows, out, inputs)
    return rows, complete


def _prepare_folder(out: Path, inputs: Sequence[Path]) -> None:
    make_folder(out)
    if any(path.is_dir() and out.samefile(path) for path in inputs):
        raise InputError(f"{out}: this folder of frames is also an input; choose another output")


def write_report(rows: Sequence[Row], out: Path, inputs: Sequence[Path] = ()) -> None:
    write_csv(out / "results.csv", rows, inputs)
    write_json(out / "results.json", rows, inputs)
    save_figure(plots.complexity_plot(rows), out / "si_ti.png", inputs)
    for gop in dict.fromkeys(row["gop"] for row in rows):
        own = [row for row in rows if row["gop"] == gop]
        save_figure(plots.gain_plot(own), out / f"gains_gop{gop}.png", inputs)
        if any(row["estimator"] == "blend" for row in own):
            save_figure(plots.family_plot(own), out / f"family_gop{gop}.png", inputs)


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
