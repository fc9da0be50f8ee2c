"""Salvaging MPEG-TS, a raw stream, or a file that we cannot write ourselves. FFmpeg writes it."""

import functools
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from vld_jax.media.containers.formats import read_parts
from vld_jax.media.containers.parts import Part, Sample
from vld_jax.media.streams.muxing import TrackWriter
from vld_jax.recovery.salvage.video.converting import copied_tracks, write_with_ffmpeg
from vld_jax.recovery.salvage.video.other_tracks import SoundCounts, demuxed, opened_by_ffmpeg
from vld_jax.recovery.salvage.video.pictures import Pictures
from vld_jax.recovery.salvage.video.saving import Attempt, SavedVideo
from vld_jax.recovery.salvage.video.unindexed import Unindexed
from vld_jax.recovery.salvage.video.writing import VideoWriter

_PACKETS_COMPARED = 256  # The first few may lie where the disk cannot be read.


class StreamSalvage:
    def __init__(self, attempt: Attempt) -> None:
        self._attempt, self._view, self._job = attempt, attempt.view, attempt.job
        self._result, self._counts = attempt.job.result, SoundCounts()

    def write(self, path: Path) -> None:
        with opened_by_ffmpeg(self._view) as source:
            writers = self._writers(source)
            write_with_ffmpeg(path, self._job.output, writers, self._result, source)
        self._result.sound_seconds = round(self._counts.seconds, 3)
        if self._counts.lost_seconds:
            self._result.lost.append(f"{self._counts.lost_seconds:.2f} s of sound")

    def _parts(self) -> Iterator[Part]:
        return read_parts(self._view, self._job.path.suffix)

    def _first_sample(self) -> Sample | None:
        return next(
            (e for e in self._parts() if isinstance(e, Sample) and e.track.is_sequence), None
        )

    def _writers(self, source: Any) -> list[TrackWriter]:
        def others(but: Any) -> TrackWriter:
            return functools.partial(copied_tracks, source, but, self._result, self._counts)

        if not (first := self._first_sample()):
            self._result.guessed.append("that its pictures are intact; vld does not read them")
            return [others(None)]
        read = functools.partial(
            Pictures, self._view, first.track, self._attempt.verdicts, self._parts
        )
        saved = SavedVideo(self._attempt, read)
        period = 1 / Unindexed(self._view, self._job, saved.survey, None).rates(None).pictures
        is_timed = bool(source) and (first.time is not None or saved.survey.period is not None)
        videos = source.streams.video if source else []
        template = next((e for e in videos if e.codec_context.name == first.track.codec.name), None)
        shift = self._shift(first) if is_timed else 0.0
        video = VideoWriter(
            saved, saved.pictures(period), period, shift, template, self._job.overrides
        )
        return [video, others(template or videos[0])] if is_timed else [video]

    def _shift(self, first: Sample) -> float:
        """From our times to those that FFmpeg gives the other tracks."""
        with opened_by_ffmpeg(self._view) as source:
            packets = itertools.islice(
                demuxed(source, [source.streams.video[0]]), _PACKETS_COMPARED
            )
            time = next((float(e.pts * e.time_base) for e in packets if e.pts is not None), None)
        return 0.0 if time is None or first.time is None else time - first.time
