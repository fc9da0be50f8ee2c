"""Salvaging a recording: its pictures are found, made whole, and written with the sound."""

import contextlib
import functools
import itertools
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any

import av

from vld_jax.media.containers.boxes import Box
from vld_jax.media.containers.formats import read_parts
from vld_jax.media.containers.parts import Sample, Track
from vld_jax.media.streams.units import join_fields
from vld_jax.media.video.ffmpeg_input import open_container
from vld_jax.recovery.archive.file_format import RepairOptions
from vld_jax.recovery.archive.salvage import aac, concealing, remnants
from vld_jax.recovery.archive.salvage.other_tracks import (
    SoundCounts,
    copied_packets,
    demuxed,
    opened_by_ffmpeg,
    scanned_packets,
)
from vld_jax.recovery.archive.salvage.patched_view import PatchedView
from vld_jax.recovery.archive.salvage.pictures import Pictures
from vld_jax.recovery.archive.salvage.rates import Rates, choose_rates, rate_in_stream
from vld_jax.recovery.archive.salvage.results import Job, NothingToSave
from vld_jax.recovery.archive.salvage.set_sources import SEARCH, find_sets
from vld_jax.recovery.archive.salvage.sound import Sound, find_sound, gaps_between
from vld_jax.recovery.archive.salvage.survey import Survey, take_survey
from vld_jax.recovery.archive.salvage.timing import timed_units
from vld_jax.recovery.archive.salvage.writing import MUXERS, TrackWriter, VideoWriter, write_tracks
from vld_jax.recovery.archive.video.scan import CheckedSample, Verdicts
from vld_jax.recovery.archive.video.slice_repair import SliceRepair
from vld_jax.support.errors import InputError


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
        with self._stack:
            source = self._open_source()
            track, reference = self._find_track(source)
            if track:
                writers = self._writers(track, source, reference)
            else:
                self._result.guessed.append("that its pictures are intact; vld does not read them")
                writers = [functools.partial(self._copy_tracks, source, None)]
            try:
                write_tracks(path, MUXERS[self._job.output.suffix.lower()], writers)
            except (av.FFmpegError, ValueError) as error:
                if isinstance(error, OSError | InputError):
                    raise
                raise InputError(
                    f"{self._job.output}: it cannot hold these tracks ({error})"
                ) from None
        if self._dropped:
            self._result.lost.append(f"{len(self._dropped):,} pictures that could not be concealed")
        self._result.sound_seconds = round(self._counts.seconds, 3)
        if self._counts.lost_seconds:
            self._result.lost.append(f"{self._counts.lost_seconds:.2f} s of sound")

    def _open_source(self) -> Any:
        return self._stack.enter_context(opened_by_ffmpeg(self._view))

    def _find_track(self, source: Any) -> tuple[Track | None, Any]:
        """And a healthy file from the same device. The track is None for another codec."""
        if self._has_index:
            samples = (
                e for e in read_parts(self._view, self._job.path.suffix) if isinstance(e, Sample)
            )
            return next(each.track for each in samples if each.track.is_sequence), None
        context = source and source.streams.video[0].codec_context
        if (
            context
            and context.name not in ("h264", "hevc")
            and source.streams.video[0].index_entries
        ):
            return None, None
        found = find_sets(self._view, self._job)
        self._result.parameter_sets_from = found.name
        if found.name == SEARCH:
            self._result.guessed.append(
                "the parameter sets, and with them the cropping and the colours"
            )
        with contextlib.suppress(InputError):
            return found.track, found.reference and self._stack.enter_context(
                open_container(found.reference)
            )
        return found.track, None

    def _writers(self, track: Track, source: Any, reference: Any) -> list[TrackWriter]:
        pictures, survey = self._surveyed(track)
        assert survey.first and survey.first.after
        is_timed = survey.first.sample.time is not None or survey.period is not None
        copies = source if is_timed and source and len(source.streams) > 1 else None
        model = source if self._has_index else reference
        sound = None if copies or not self._lacks_index else self._find_sound(survey, reference)
        rates = self._rates(survey, sound, reference)
        video = self._video_writer(
            pictures, survey, 1 / rates.pictures, model, source if is_timed else None
        )
        if sound:
            return [video, functools.partial(self._add_sound, sound, rates.sound, reference)]
        return (
            [video, functools.partial(self._copy_tracks, copies, source.streams.video[0])]
            if copies
            else [video]
        )

    @property
    def _lacks_index(self) -> bool:
        """A cut may have left the video's half of it."""
        start = self._index_start
        is_cut = (
            start is not None and Box.at(self._view, start, self._view.size).end > self._view.size
        )
        return not self._has_index or is_cut

    @functools.cached_property
    def _index_start(self) -> int | None:
        return remnants.index_start(self._view)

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

    def _data_bounds(self, survey: Survey) -> tuple[int, int, bool]:
        """Where the tracks' data begins and ends, and whether the recorder itself ended it."""
        first, last = survey.places[0], survey.places[-1]
        header = self._view.read_around_faults(0, min(first.offset, 2**20))[0].rfind(b"mdat") - 4
        mdat = Box.at(self._view, header, -1) if header >= 0 else None
        start, index = min(mdat.body, first.offset) if mdat else 0, self._index_start
        if index is not None and index >= last.end:
            return start, index, True
        if mdat and last.end <= mdat.end <= self._view.size:
            return start, mdat.end, True
        return start, self._view.size, False

    def _find_sound(self, survey: Survey, reference: Any) -> Sound | None:
        start, end, _ = self._data_bounds(survey)
        places = survey.places
        if (
            survey.before_first
        ):  # Without a key picture they cannot be shown, so their sound goes too.
            start, places = places[survey.before_first - 1].end, places[survey.before_first :]
        stream = next(iter(reference.streams.audio), None) if reference else None
        sound = find_sound(self._view, gaps_between(places, start, end), stream)
        if sound and self._job.overrides.sound_rate:
            sound.rates = [self._job.overrides.sound_rate]
            if not sound.pcm and sound.rates[0] not in aac.RATES:
                raise InputError(
                    f"{self._job.path}: its sound is AAC, which has no rate of {sound.rates[0]}"
                )
        return sound

    def _rates(self, survey: Survey, sound: Sound | None, reference: Any) -> Rates:
        assert survey.first and survey.first.after
        if survey.period:
            return Rates(1 / survey.period, "the index", sound.rates[0] if sound else 0)
        codec, given = survey.first.sample.track.codec, self._job.overrides.rate
        in_stream = rate_in_stream(
            codec, [*survey.first.after.nals, *survey.first.examination.nals]
        )
        healthy = reference and reference.streams.video[0].guessed_rate
        options = (given, ""), (in_stream, ""), (healthy, "the healthy file")
        stated = [Rates(float(rate), source) for rate, source in options if rate]
        runs = itertools.groupby(a.end == b.offset for a, b in itertools.pairwise(survey.places))
        longest = 1 + max((len(list(run)) for is_joined, run in runs if is_joined), default=0)
        slack = (
            None
            if self._data_bounds(survey)[2]
            and not survey.needs_concealing
            and not survey.before_first
            else longest
        )
        if survey.needs_concealing:  # A hole has taken an unknown share of each track.
            slack = len(survey.places)
        rates = choose_rates(
            stated, bool(given), sound, len(survey.places) - survey.before_first, slack
        )
        if rates.source:
            self._result.guessed.append(
                f"{rates.pictures:.4g} pictures a second, from {rates.source}"
            )
        if sound and sound.is_guess:
            self._result.guessed.append(
                f"{sound.channels} channels of {sound.codec} sound, at {rates.sound} Hz"
            )
        return rates

    def _video_writer(
        self, pictures: Pictures, survey: Survey, period: float, model: Any, timed: Any
    ) -> VideoWriter:
        assert survey.first and survey.first.after
        codec, sets = pictures.track.codec, survey.first.after.nals
        entries: Any = pictures
        if survey.before_first and not survey.period:
            self._result.lost.append(
                f"{survey.before_first:,} pictures before the first key picture"
            )
            entries = itertools.islice(
                (e for e in pictures if isinstance(e, CheckedSample)), survey.before_first, None
            )
        conceal = concealing.Concealing(codec, sets, period, survey.count_step)
        if not self._conceals:
            entries = concealing.without_damage(entries, codec, self._dropped)
        is_concealed = survey.needs_concealing and self._conceals
        whole = conceal(entries) if is_concealed else concealing.as_they_are(entries)
        (order := codec.syntax.order_tracker()).sets.update(sets)
        units = timed_units(
            self._counted(whole, period),
            order,
            period,
            survey.count_step,
            conceal.lost,
            self._result.concealed,
        )
        template = (
            next((e for e in model.streams.video if e.codec_context.name == codec.name), None)
            if model
            else None
        )
        shift = self._shift(pictures, timed) if timed else 0.0
        overrides = self._job.overrides
        return VideoWriter(
            codec,
            join_fields(units, codec.syntax),
            sets,
            not survey.changes_sets,
            period,
            shift,
            template,
            overrides,
        )

    def _counted(
        self, pictures: Iterator[concealing.Whole], period: float
    ) -> Iterator[concealing.Whole]:
        for count, picture in enumerate(pictures, 1):
            self._result.exact += not picture.action
            self._result.seconds = round(count * period, 3)
            yield picture

    def _shift(self, pictures: Pictures, source: Any) -> float:
        """FFmpeg's times heed the edit list, and ours do not."""
        ours = (e for e in read_parts(self._view, self._job.path.suffix) if isinstance(e, Sample))
        own = next((each for each in ours if each.track.identity == pictures.track.identity), None)
        packet = next(demuxed(source := self._open_source(), [source.streams.video[0]]), None)
        if not own or own.time is None or not packet or packet.pts is None:
            return 0.0
        return float(packet.pts * packet.time_base) - own.time

    def _copy_tracks(self, source: Any, but: Any, output: Any) -> Iterator[av.Packet]:
        outputs = {}
        for stream in (each for each in source.streams if each is not but):
            try:
                if stream.type not in ("audio", "video", "subtitle") or not stream.codec_context:
                    raise ValueError
                if stream.type == "audio" and not stream.codec_context.sample_rate:
                    raise ValueError
                outputs[stream.index] = output.add_stream_from_template(stream, opaque=True)
            except ValueError:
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
