"""The salvaged video track: its description, and where its parameter sets go."""

import contextlib
import dataclasses
import itertools
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import Any

import av

from vld_jax.media.bitstream.codec import Codec
from vld_jax.media.clock import CLOCK_RATE
from vld_jax.media.containers.annex_b import join_nals
from vld_jax.media.streams.muxing import add_video, probed, video_packet
from vld_jax.media.streams.sample_times import with_display_times
from vld_jax.media.streams.units import Unit
from vld_jax.recovery.salvage.results import NothingToSave, Overrides
from vld_jax.recovery.salvage.video.saving import SavedVideo

MUXERS = {
    ".mp4": "mp4", ".m4v": "mp4", ".3gp": "mp4", ".mov": "mov", ".mkv": "matroska",
    ".webm": "matroska", ".ts": "mpegts", ".mts": "mpegts", ".m2ts": "mpegts",
}  # fmt: skip
# H.273's codes for the primaries, the transfer and the matrix
COLOURS = {"bt601": (6, 6, 6), "bt709": (1, 1, 1), "hlg": (9, 18, 9), "pq": (9, 16, 9)}


@dataclasses.dataclass(frozen=True)
class VideoWriter:
    saved: SavedVideo
    units: Iterable[Unit]
    period: float
    shift: float  # Seconds, from the units' times to those of the other tracks
    template: Any  # A stream with the rotation and the colours, or None
    overrides: Overrides

    @classmethod
    def of_one(cls, saved: SavedVideo, nals: list[bytes], period: float) -> "VideoWriter":
        """For the track's description alone."""
        return cls(saved, [Unit(nals)], period, 0.0, None, Overrides())

    @property
    def codec(self) -> Codec:
        return self.saved.track.codec

    @property
    def sets(self) -> Sequence[bytes]:
        return self.saved.sets

    @property
    def keeps_sets_apart(self) -> bool:
        """Apple's players need them in the header alone, and so constant."""
        return not self.saved.survey.changes_sets

    def __call__(self, container: Any) -> Iterator[av.Packet]:
        units = iter(self.units)
        if not (first := next(units, None)):
            raise NothingToSave("it has no key picture left")
        with contextlib.ExitStack() as stack:
            template = self.template or stack.enter_context(
                probed([*self.sets, *first.nals], self.codec)
            )
            stream = add_video(container, template, self.codec, self.keeps_sets_apart)
        self._describe(stream)
        return self._packets(stream, itertools.chain([first], units), container.format.name)

    def _describe(self, stream: Any) -> None:
        context = stream.codec_context
        sequence = next(iter(self.codec.syntax.parameter_sets(self.sets).sequence.values()))
        coded = sequence.window[3], sequence.window[2]
        # Some cameras crop in the container alone.
        shown = self.overrides.size or (context.width, context.height)
        is_crop = all(0 <= whole - side < 16 for whole, side in zip(coded, shown, strict=True))
        context.width, context.height = shown if is_crop else coded
        context.extradata = join_nals(self.sets)
        context.framerate = Fraction(1 / self.period).limit_denominator(1001)
        if self.overrides.rotation is not None:
            stream.set_display_rotation(-self.overrides.rotation)
        if colour := COLOURS.get(self.overrides.colour or ""):
            context.color_primaries, context.color_trc, context.colorspace = colour

    def _packets(self, stream: Any, units: Iterator[Unit], muxer: str) -> Iterator[av.Packet]:
        syntax, step = self.codec.syntax, self.period * CLOCK_RATE
        head = list(itertools.islice(units, 16))
        origin = min(unit.time for unit in head) + round(self.shift * CLOCK_RATE)
        head[0] = dataclasses.replace(head[0], nals=[*self.sets, *head[0].nals])
        is_first = True
        for unit, decoded, shown in with_display_times(itertools.chain(head, units), step, syntax):
            nals = unit.nals[len(self.sets) :] if is_first else unit.nals
            is_key = is_first or any(map(syntax.is_random_access, nals))
            if self.keeps_sets_apart and muxer != "mpegts":
                nals = [nal for nal in nals if not syntax.is_parameter_set(nal)]
            elif (
                is_key
                and not any(map(syntax.is_sequence_set, nals))
                and (is_first or self.keeps_sets_apart)
            ):
                nals = [*self.sets, *nals]
            yield video_packet(stream, nals, origin + decoded, origin + shown, step, is_key)
            is_first = False
