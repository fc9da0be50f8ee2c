"""The received stream as pictures."""

import contextlib
import itertools
from collections.abc import Iterable, Iterator

from vld_jax.bitstream.codec import Codec
from vld_jax.codecs import DEFAULT_CODEC
from vld_jax.receiver.report import Report
from vld_jax.restoring.decoding.process import DecoderLost, DecoderProcess
from vld_jax.streams.sent_sets import SentSets
from vld_jax.streams.units import Unit
from vld_jax.video.frames import frame_to_yuv, picture_to_frame
from vld_jax.video.picture import YuvPicture


def decode_safely(
    units: Iterable[Unit], report: Report, timeout: float, codec: Codec = DEFAULT_CODEC
) -> Iterator[tuple[int, YuvPicture]]:
    """Each picture that decodes, with its time, in the order of display."""
    sets, needs_sets, is_anchored = SentSets((), codec), False, False
    with contextlib.closing(DecoderProcess(True, timeout, codec)) as process:
        for unit in units:
            slices = list(filter(codec.is_slice, unit.nals))
            # FFmpeg never lets go of references that it had to make up, and they get in the way.
            starts_afresh = any(
                codec.is_refresh(nal) or (codec.is_random_access(nal) and not is_anchored)
                for nal in slices
            )
            nals = [*sets.nals(), *unit.nals] if needs_sets or starts_afresh else unit.nals
            sets.update(unit.nals)
            needs_sets, is_anchored = not slices, is_anchored or starts_afresh
            try:
                if starts_afresh:
                    yield from process.call("finish")
                if slices:
                    yield from process.call("show", nals, unit.time, unit.has_holes)
            except DecoderLost:
                needs_sets, is_anchored = True, False
                report.counts["crashes"] += 1
                report.warn("the decoder crashed or hung on a picture, and was restarted")
        with contextlib.suppress(DecoderLost):
            yield from process.call("finish")


def steady_pictures(
    units: Iterable[Unit], step: int, report: Report, timeout: float, codec: Codec = DEFAULT_CODEC
) -> Iterator[YuvPicture]:
    """Pictures of one size, at a constant rate: where one is missing, the last is shown again."""
    sent = shown = latest = 0

    def counted() -> Iterator[Unit]:
        nonlocal sent, latest
        for unit in units:
            sent, latest = sent + 1, max(latest, unit.time)
            yield unit

    def repeats(gap: int) -> int:
        """A pause or a wrong timestamp must not repeat more than can have gone missing."""
        nonlocal shown
        is_troubled = report.counts["lost"] or report.counts["crashes"] or report.concealments
        missing = sent + report.counts["lost"] - shown if is_troubled else 0
        count = max(min(round(gap / step) - 1, missing), 0)
        shown += count + 1
        return count

    last: tuple[int, YuvPicture] | None = None
    for time, picture in decode_safely(counted(), report, timeout, codec):
        if last:
            yield from itertools.repeat(last[1], repeats(time - last[0]))
            if picture.shape != last[1].shape:
                report.warn("the picture size changes; Y4M holds all pictures at the first size")
                height, width = last[1].shape
                picture = frame_to_yuv(picture_to_frame(picture).reformat(width, height))
        yield picture
        last = time, picture
    if last:
        yield from itertools.repeat(last[1], repeats(latest + step - last[0]))
