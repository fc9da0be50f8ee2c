"""Salvaging a recording: its pictures are found, made whole, and written with the sound."""

import contextlib
import functools
import itertools
from collections.abc import Iterable, Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any

import av

from vld_jax.media.codecs import CODECS
from vld_jax.media.containers.formats import read_parts
from vld_jax.media.containers.parts import Sample, Track
from vld_jax.media.streams.muxing import TrackWriter, write_tracks
from vld_jax.media.streams.units import Unit, join_fields
from vld_jax.media.video.ffmpeg_input import open_container
from vld_jax.recovery.archive.file_format import RepairOptions
from vld_jax.recovery.archive.video.scan import CheckedSample, Verdicts
from vld_jax.recovery.archive.video.slice_repair import SliceRepair
from vld_jax.recovery.salvage.patched_view import PatchedView
from vld_jax.recovery.salvage.results import Job, NothingToSave
from vld_jax.recovery.salvage.video import concealing
from vld_jax.recovery.salvage.video.concealing import Concealing
from vld_jax.recovery.salvage.video.other_tracks import (
    SoundCounts,
    copied_packets,
    demuxed,
    opened_by_ffmpeg,
    scanned_packets,
)
from vld_jax.recovery.salvage.video.pictures import Entry, Pictures
from vld_jax.recovery.salvage.video.set_sources import SEARCH, find_sets
from vld_jax.recovery.salvage.video.sound import Sound
from vld_jax.recovery.salvage.video.survey import Survey, take_survey
from vld_jax.recovery.salvage.video.timing import timed_units
from vld_jax.recovery.salvage.video.trimming import edit_end, end_video_at
from vld_jax.recovery.salvage.video.unindexed import Unindexed
from vld_jax.recovery.salvage.video.writing import MUXERS, VideoWriter
from vld_jax.support.errors import InputError

_PACKETS_COMPARED = 256  # The first few may lie where the disk cannot be read.


class VideoSalvage:
    """`has_index` says that the view's own index or framing leads to some pictures."""

    def __init__(
        self,
        view: PatchedView,
        job: Job,
        has_index: bool,
        verdicts: Verdicts,
        options: RepairOptions,
    ) -> None:
        self._view, self._job, self._result = view, job, job.result
        self._has_index, self._verdicts, self._options = has_index, verdicts, options
        self._stack, self._counts = contextlib.ExitStack(), SoundCounts()

    def write(self, path: Path, conceals: bool = True) -> None:
        self._conceals, self._dropped = conceals, list[str]()
        muxer = MUXERS[self._job.output.suffix.lower()]
        with self._stack:
            source = self._open_source()
            track, reference = self._find_track(source)
            if track:
                writers = self._writers(track, source, reference)
            else:
                self._result.guessed.append("that its pictures are intact; vld does not read them")
                writers = [functools.partial(self._copy_tracks, source, None)]
            try:
                with path.open("wb") as file:
                    write_tracks(file, muxer, writers)
            except (av.FFmpegError, ValueError) as error:
                if isinstance(error, OSError | InputError):
                    raise
                # FFmpeg's whole message names the temporary file.
                cause = error.strerror if isinstance(error, av.FFmpegError) else error
                raise InputError(
                    f"{self._job.output}: it cannot hold these tracks ({cause})"
                ) from None
        has_edit_list = source and self._has_index and muxer in ("mp4", "mov")
        if track and has_edit_list and (end := edit_end(self._view, track)):
            end_video_at(path, end)
        if self._dropped:
            self._result.lost.append(f"{len(self._dropped):,} pictures that could not be concealed")
        self._result.sound_seconds = round(self._counts.seconds, 3)
        if self._counts.lost_seconds:
            self._result.lost.append(f"{self._counts.lost_seconds:.2f} s of sound")

    def _open_source(self) -> Any:
        return self._stack.enter_context(opened_by_ffmpeg(self._view))

    def _listed_samples(self) -> Iterator[Sample]:
        parts = read_parts(self._view, self._job.path.suffix)
        return (each for each in parts if isinstance(each, Sample) and each.track.is_sequence)

    def _find_track(self, source: Any) -> tuple[Track | None, Any]:
        """And a healthy file from the same device. The track is None for another codec."""
        if self._has_index:
            return next(self._listed_samples()).track, None
        video = source and source.streams.video[0]
        name = video and video.codec_context and video.codec_context.name
        if name and name not in (codec.name for codec in CODECS) and video.index_entries:
            return None, None
        found = find_sets(self._view, self._job)
        self._result.parameter_sets_from = found.name
        if found.name == SEARCH:
            self._result.guessed.append("the parameter sets, with the cropping and the colours")
        with contextlib.suppress(InputError):
            if found.reference:
                return found.track, self._stack.enter_context(open_container(found.reference))
        return found.track, None

    def _writers(self, track: Track, source: Any, reference: Any) -> list[TrackWriter]:
        pictures, survey = self._surveyed(track)
        assert survey.first
        is_timed = source and (survey.first.sample.time is not None or survey.period is not None)
        has_other_tracks = is_timed and len(source.streams) > 1
        lost = Unindexed(self._view, self._job, survey, reference)
        has_sound_index = has_other_tracks or (self._has_index and not lost.has_cut_index)
        rates = lost.rates(sound := None if has_sound_index else lost.find_sound())
        model, shift = source if self._has_index else reference, self._shift() if is_timed else 0.0
        video = self._video_writer(pictures, survey, 1 / rates.pictures, model, shift)
        if sound:
            return [video, functools.partial(self._add_sound, sound, rates.sound, reference)]
        if has_other_tracks:
            return [video, functools.partial(self._copy_tracks, source, source.streams.video[0])]
        return [video]

    def _surveyed(self, track: Track) -> tuple[Pictures, Survey]:
        arguments = self._view, self._job.path.suffix, track, self._has_index, self._verdicts
        survey = take_survey(pictures := Pictures(*arguments), self._view.size)
        if survey.has_damaged_picture and not self._has_index and self._repair_slices(pictures):
            survey = take_survey(pictures := Pictures(*arguments), self._view.size)
        if not survey.first:
            raise NothingToSave("none of its pictures is whole")
        return pictures, survey

    def _repair_slices(self, pictures: Pictures) -> bool:
        """With an index, that was done before."""
        slices = SliceRepair(self._view, self._options)
        attempts = list(
            slices.attempts(each for each in pictures if isinstance(each, CheckedSample))
        )
        for repair in (each for attempt in attempts for each in attempt.repairs):
            self._view.flip(repair.offset, repair.mask)
            self._result.repairs.append(repair)
        return any(attempt.repairs for attempt in attempts)

    def _video_writer(
        self, pictures: Pictures, survey: Survey, period: float, model: Any, shift: float
    ) -> VideoWriter:
        """`model` is the file that gives the rotation and the colours, or None."""
        assert survey.first and survey.first.after
        codec, sets = pictures.track.codec, survey.first.after.nals
        units = self._units(pictures, survey, Concealing(codec, sets, period, survey.count_step))
        videos = model.streams.video if model else ()
        template = next((each for each in videos if each.codec_context.name == codec.name), None)
        times, overrides = (period, shift), self._job.overrides
        return VideoWriter(codec, units, sets, not survey.changes_sets, *times, template, overrides)

    def _units(self, pictures: Pictures, survey: Survey, conceal: Concealing) -> Iterator[Unit]:
        entries: Iterable[Entry] = pictures
        if (skipped := survey.before_first) and not survey.period:
            self._result.lost.append(f"{skipped:,} pictures before the first key picture")
            found = (each for each in pictures if isinstance(each, CheckedSample))
            entries = itertools.islice(found, skipped, None)
        if not self._conceals:
            entries = concealing.without_damage(entries, conceal.codec, self._dropped)
        is_concealed = survey.needs_concealing and self._conceals
        whole = conceal(entries) if is_concealed else concealing.as_they_are(entries)
        syntax, steps = conceal.codec.syntax, (conceal.period, conceal.count_step)
        (order := syntax.order_tracker()).sets.update(conceal.sets)
        counted, concealed = self._counted(whole, conceal.period), self._result.concealed
        return join_fields(
            timed_units(counted, order, *steps, conceal.lost, concealed), syntax, conceal.sets
        )

    def _counted(
        self, pictures: Iterator[concealing.Whole], period: float
    ) -> Iterator[concealing.Whole]:
        for count, picture in enumerate(pictures, 1):
            self._result.exact += not picture.action
            self._result.seconds = round(count * period, 3)
            yield picture

    def _shift(self) -> float:
        """FFmpeg's times heed the edit list, and ours do not."""
        source = self._open_source()
        packets = itertools.islice(demuxed(source, [source.streams.video[0]]), _PACKETS_COMPARED)
        times = [(e.pos, float(e.pts * e.time_base)) for e in packets if e.pts is not None]
        by_offset, is_mp4 = dict(times), "mp4" in source.format.name
        for sample in self._listed_samples():
            if not times or sample.time is None:
                break
            if not is_mp4:
                return times[0][1] - sample.time
            # FFmpeg leaves out the groups of pictures that end before the edit begins.
            if sample.offset(0) in by_offset:
                return by_offset[sample.offset(0)] - sample.time
        return 0.0

    def _copy_tracks(self, source: Any, but: Any, output: Any) -> Iterator[av.Packet]:
        outputs = {}
        for stream in (each for each in source.streams if each is not but):
            context = stream.codec_context
            is_described = context and (stream.type != "audio" or context.sample_rate)
            with contextlib.suppress(ValueError):  # This kind of file cannot hold its codec.
                if is_described and stream.type in ("audio", "video", "subtitle"):
                    outputs[stream.index] = output.add_stream_from_template(stream, opaque=True)
            if stream.index not in outputs:
                self._result.lost.append(f"track {stream.index + 1}, which holds {stream.type}")
        return copied_packets(source, outputs, self._counts)

    def _add_sound(
        self, sound: Sound, rate: int, reference: Any, output: Any
    ) -> Iterator[av.Packet]:
        if sound.is_guess:  # The encoder is opened only for its description of the stream.
            layout = {1: "mono", 2: "stereo"}.get(sound.channels, f"{sound.channels}c")
            stream = output.add_stream(sound.codec, rate=rate, layout=layout)
        else:
            stream = output.add_stream_from_template(reference.streams.audio[0], opaque=True)
        stream.time_base = Fraction(1, rate)
        return scanned_packets(self._view, sound, rate, stream, self._counts)
