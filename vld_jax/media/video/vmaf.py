"""VMAF of luma planes, by the libvmaf in PyAV with its default model, vmaf_v0.6.1."""

import contextlib
import gc
import json
import tempfile
from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path

import av
import numpy as np

from vld_jax.media.video.colour import chroma_shape
from vld_jax.media.video.frames import picture_to_frame
from vld_jax.media.video.picture import YuvPicture
from vld_jax.support.cores import core_count

VMAF_MIN_SIDE = 33  # libvmaf's four wavelet levels read outside anything smaller.


def has_vmaf() -> bool:
    return "libvmaf" in av.filter.filters_available


def vmaf(
    reference: np.ndarray,
    distorted: np.ndarray,
    before: np.ndarray | None = None,
    after: np.ndarray | None = None,
) -> np.ndarray:
    """One score a frame, or NaN if the frames are too small or PyAV was built without libvmaf.

    The motion feature looks one reference frame each way. Given those as `before` and `after`,
    a part of a video scores exactly as it does within the whole.
    """
    if min(reference.shape[1:]) < VMAF_MIN_SIDE or not has_vmaf():
        return np.full(len(reference), np.nan)
    lead, tail = ([] if frame is None else [(frame, frame)] for frame in (before, after))
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder) / "vmaf.json"
        try:
            _run_filter([*lead, *zip(distorted, reference, strict=True), *tail], log)
        finally:
            # libvmaf writes its log when the graph, a reference cycle, is freed. Collecting the
            # young objects nearly always does that, and a full collection is slow beside JAX.
            gc.collect(1)
            if not log.exists():
                gc.collect()
        try:
            scores = [frame["metrics"]["vmaf"] for frame in json.loads(log.read_text())["frames"]]
        except json.JSONDecodeError:  # libvmaf does not tell when a write fails.
            raise OSError(f"{log}: VMAF's log is cut off, so its disk may be full") from None
    return np.array(scores[len(lead) : len(lead) + len(reference)], float)


def _run_filter(pairs: Sequence[tuple[np.ndarray, np.ndarray]], log: Path) -> None:
    height, width = pairs[0][0].shape
    grey = np.full(chroma_shape(height, width), 128, np.uint8)
    graph = av.filter.Graph()
    scorer = graph.add("libvmaf", log_path=str(log), log_fmt="json", n_threads=str(core_count()))
    inputs = [
        graph.add_buffer(
            width=width, height=height, format=av.VideoFormat("yuv420p"), time_base=Fraction(1, 25)
        )
        for _ in range(2)
    ]
    for pad, source in enumerate(inputs):
        source.link_to(scorer, 0, pad)
    sink = graph.add("buffersink")
    scorer.link_to(sink)
    graph.configure()
    for index, pair in enumerate(pairs):
        for source, luma in zip(inputs, pair, strict=True):
            frame = picture_to_frame(YuvPicture(luma, grey, grey))
            frame.pts = index
            source.push(frame)
        _drain(sink)
    for source in inputs:
        source.push(None)
    _drain(sink)


def _drain(sink: "av.filter.context.FilterContext") -> None:
    with contextlib.suppress(BlockingIOError, EOFError):
        while True:
            sink.pull()
