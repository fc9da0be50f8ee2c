"""`vld receive` from Python."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from vld_jax.media.captures.files import PIPE
from vld_jax.recovery.receiver.capture.merging import capture_paths
from vld_jax.recovery.receiver.live import LiveReception
from vld_jax.recovery.receiver.output.files import output_format
from vld_jax.recovery.receiver.reception import Reception
from vld_jax.recovery.receiver.report import Report
from vld_jax.recovery.receiver.settings import Settings
from vld_jax.scoring.scorer import Scorer
from vld_jax.support.outputs import PathLike, prepare_output
from vld_jax.support.overwriting import OverwriteRule


def receive(
    capture: PathLike | Sequence[PathLike],
    output: PathLike,
    settings: Settings | None = None,
    model: str | Scorer = "fast",
    sdp: PathLike | None = None,
    flow: int | None = None,
    llrs: Mapping[int, np.ndarray] | None = None,
    file_format: str | None = None,
    *,
    overwrite: bool = False,
) -> Report:
    """Repairs a capture's video, and writes Annex B, MP4, MPEG-TS or Y4M by `output`'s suffix.

    "-" is standard input, which is read live, or standard output. Several captures of one link
    repair each other.
    """
    paths = capture_paths(capture)
    rule = OverwriteRule(overwrite, [*paths, *filter(None, [sdp])])
    if Path(output) != PIPE:
        prepare_output(output, rule)
    kind = output_format(Path(output), file_format)
    start = LiveReception if paths == [PIPE] else Reception
    return start(capture, settings, model, sdp, flow, llrs).write(Path(output), kind, rule)
