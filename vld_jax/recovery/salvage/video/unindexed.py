"""What a lost index would have said besides the samples' places: the data's bounds, and rates."""

import functools
import itertools
from typing import NamedTuple

from vld_jax.media.containers.boxes import Box
from vld_jax.media.containers.view import FileView
from vld_jax.recovery.salvage.results import Job
from vld_jax.recovery.salvage.video import remnants
from vld_jax.recovery.salvage.video.rates import Rates, choose_rates, rate_in_stream
from vld_jax.recovery.salvage.video.sound import Sound
from vld_jax.recovery.salvage.video.survey import Survey

_HEADER_WITHIN = 2**20  # Bytes


class _Bounds(NamedTuple):
    """Of the tracks' data."""

    start: int
    end: int
    is_complete: bool  # The recorder itself has ended it.


class Unindexed:
    """`healthy_rate` is in pictures a second."""

    def __init__(
        self, view: FileView, job: Job, survey: Survey, healthy_rate: float | None
    ) -> None:
        self._view, self._job, self._survey, self._healthy_rate = view, job, survey, healthy_rate

    @functools.cached_property
    def _index_start(self) -> int | None:
        return remnants.index_start(self._view)

    @functools.cached_property
    def _bounds(self) -> _Bounds:
        first, last = self._survey.places[0], self._survey.places[-1]
        head, _ = self._view.read_around_faults(0, min(first.offset, _HEADER_WITHIN))
        header = head.rfind(b"mdat") - 4
        mdat = Box.at(self._view, header, -1) if header >= 0 else None
        start, index = min(mdat.body, first.offset) if mdat else 0, self._index_start
        if index is not None and index >= last.end:
            return _Bounds(start, index, True)
        if mdat and last.end <= mdat.end <= self._view.size:
            return _Bounds(start, mdat.end, True)
        return _Bounds(start, self._view.size, False)

    def data(self, limit: int) -> range:
        start, end, _ = self._bounds
        if (skipped := self._survey.before_first) and not self._survey.period:
            start = self._survey.places[
                skipped - 1
            ].end  # They cannot be shown, so their sound goes.
        return range(start, min(end, limit))

    def rates(self, sound: Sound | None) -> Rates:
        """The job's result gets the guesses among them."""
        survey, guessed = self._survey, self._job.result.guessed
        if survey.period:
            rates = Rates(1 / survey.period, "", sound.rates[0] if sound else 0)
        else:
            count, given = len(survey.places) - survey.before_first, self._job.overrides.rate
            rates = choose_rates(self._stated_rates(), bool(given), sound, count, self._slack())
        if rates.source:
            guessed.append(f"{rates.pictures:.4g} pictures a second, from {rates.source}")
        if sound and sound.is_guess:
            layout = {1: "mono", 2: "stereo"}.get(sound.channels, f"{sound.channels} channels")
            guessed.append(f"that the sound is {sound.codec} in {layout}, at {rates.sound} Hz")
        return rates

    def _stated_rates(self) -> list[Rates]:
        first = self._survey.first
        assert first and first.after
        nals = [*first.after.nals, *first.examination.nals]
        options = (
            (self._job.overrides.rate, ""),
            (rate_in_stream(first.sample.track.codec, nals), ""),
            (self._healthy_rate, "the healthy file"),
        )
        return [Rates(float(rate), source) for rate, source in options if rate]

    def _slack(self) -> int | None:
        """By how many pictures the video may be longer or shorter than the sound."""
        places = self._survey.places
        if self._survey.needs_concealing:  # A hole has taken an unknown share of each track.
            return len(places)
        if self._bounds.is_complete and not self._survey.before_first:
            return None
        runs = itertools.groupby(a.end == b.offset for a, b in itertools.pairwise(places))
        return 1 + max((len(list(run)) for is_joined, run in runs if is_joined), default=0)
