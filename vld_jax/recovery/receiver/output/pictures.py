"""The received stream as pictures."""

import contextlib
import dataclasses
import itertools
from collections.abc import Iterable, Iterator

from vld_jax.media.bitstream.codec import Syntax
from vld_jax.media.streams.decode import Restarts
from vld_jax.media.streams.sample_times import with_display_times
from vld_jax.media.streams.units import Unit
from vld_jax.media.video.frames import frame_to_yuv, picture_to_frame
from vld_jax.media.video.picture import YuvPicture
from vld_jax.recovery.list_decoding.decoding.process import DecoderLost, DecoderProcess
from vld_jax.recovery.receiver.report import Report

_LATE = 0.25  # A picture that is late by all but this much of a step gets a repeat before it.


def decode_safely(
    units: Iterable[Unit], report: Report, timeout: float, syntax: Syntax
) -> Iterator[tuple[int, YuvPicture]]:
    """Each picture that decodes, with its time, in the order of display."""
    restarts = Restarts(syntax)
    with contextlib.closing(DecoderProcess(True, timeout, syntax)) as process:
        for unit in units:
            starts_afresh, nals = restarts.prepare(unit.nals)
            try:
                if starts_afresh:
                    yield from process.call("finish")
                if nals:
                    yield from process.call("show", nals, unit.time, unit.has_holes)
            except DecoderLost:
                restarts.note_crash()
                report.counts["crashes"] += 1
                report.warn("the decoder crashed or hung on a picture, and was restarted")
        with contextlib.suppress(DecoderLost):
            yield from process.call("finish")


def steady_pictures(
    units: Iterable[Unit], step: float, report: Report, timeout: float, syntax: Syntax
) -> Iterator[YuvPicture]:
    """Pictures of one size, at a constant rate: until the next is due, the last is shown again."""
    latest = 0

    def noted() -> Iterator[Unit]:
        nonlocal latest
        for unit, _, time in with_display_times(units, step, syntax):
            latest = max(latest, time)
            yield dataclasses.replace(unit, time=time)

    last: YuvPicture | None = None
    due = 0.0
    for time, picture in decode_safely(noted(), report, timeout, syntax):
        if last:
            repeats = max(int((time - due) / step + _LATE), 0)
            yield from itertools.repeat(last, repeats)
            due += repeats * step
            if picture.shape != last.shape:
                report.warn("the picture size changes; Y4M holds all pictures at the first size")
                height, width = last.shape
                picture = frame_to_yuv(picture_to_frame(picture).reformat(width, height))
        yield picture
        last, due = picture, (due if last else time) + step
    if last:
        yield from itertools.repeat(last, max(int((latest - due) / step + 1 + _LATE), 0))
