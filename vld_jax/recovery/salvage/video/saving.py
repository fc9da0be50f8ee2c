"""One video track's pictures made whole, each with its time, and the counts for the report."""

import dataclasses
import itertools
from collections.abc import Callable, Iterable, Iterator

from vld_jax.media.containers.parts import Sample
from vld_jax.media.containers.view import FileView
from vld_jax.media.streams.units import join_fields
from vld_jax.recovery.archive.file_format import RepairOptions
from vld_jax.recovery.archive.video.scan import CheckedSample, Verdicts
from vld_jax.recovery.archive.video.slice_repair import SliceRepair
from vld_jax.recovery.salvage.patched_view import PatchedView
from vld_jax.recovery.salvage.results import Job, NothingToSave
from vld_jax.recovery.salvage.video import concealing
from vld_jax.recovery.salvage.video.concealing import Concealing
from vld_jax.recovery.salvage.video.lost_times import with_lost_times
from vld_jax.recovery.salvage.video.pictures import Entry, Pictures
from vld_jax.recovery.salvage.video.survey import take_survey
from vld_jax.recovery.salvage.video.timing import SavedPicture, timed_pictures


@dataclasses.dataclass(frozen=True)
class Attempt:
    """One try at writing a recording."""

    view: PatchedView
    job: Job
    verdicts: Verdicts
    options: RepairOptions
    conceals: bool = True  # Else what is damaged is left out, with all that needs it.


class SavedVideo:
    def __init__(self, attempt: Attempt, read: Callable[[], Pictures], name: str = "") -> None:
        """`read` is called again after a repair. `name` tells the track from any others."""
        self._attempt, self._result, self._name = attempt, attempt.job.result, name
        self._pictures, size = read(), attempt.view.size
        self.survey = take_survey(self._pictures, size)
        if self.survey.has_damaged_picture and not self._pictures.is_indexed and self._repair():
            self._pictures = read()
            self.survey = take_survey(self._pictures, size)
        if not (self.survey.first and self.survey.first.after):
            raise NothingToSave(f"{name}none of its pictures is whole")
        self.track, self.sets = self._pictures.track, self.survey.first.after.nals

    def _repair(self) -> bool:
        """Flipped bits. With an index, that was done before."""
        view: FileView = self._attempt.view
        samples = (each for each in self._pictures if isinstance(each, CheckedSample))
        attempts = list(SliceRepair(view, self._attempt.options).attempts(samples))
        repairs = [each for attempt in attempts for each in attempt.repairs]
        for repair in repairs:
            view.flip(repair.offset, repair.mask)
        self._result.repairs += repairs
        return bool(repairs)

    def pictures(self, period: float) -> Iterator[SavedPicture]:
        """In the order of decoding. `period` times those that no index does."""
        survey, codec, dropped = self.survey, self.track.codec, list[str]()
        entries: Iterable[Entry] = with_lost_times(self._pictures, period)
        if (skipped := survey.before_first) and not survey.period:
            self._lose(f"{skipped:,} pictures before the first key picture")
            found = (each for each in self._pictures if isinstance(each, CheckedSample))
            entries = itertools.islice(found, skipped, None)
        first = survey.first.examination.nals if survey.first else []
        key = first if any(map(codec.syntax.is_random_access, first)) else []
        conceal = Concealing(codec, self.sets, period, survey.count_step, key)
        if not self._attempt.conceals:
            whole = concealing.as_they_are(concealing.without_damage(entries, codec, dropped))
        else:
            whole = conceal(entries) if survey.needs_concealing else concealing.as_they_are(entries)
        (order := codec.syntax.order_tracker()).sets.update(self.sets)
        timed = timed_pictures(whole, order, period, survey.count_step, conceal.lost)
        yield from self._counted(join_fields(timed, codec.syntax, self.sets), period)
        if missing := len(dropped) + len(conceal.lost):
            self._lose(f"{missing:,} pictures that could not be concealed")

    def _lose(self, what: str) -> None:
        self._result.lost.append(self._name + what)

    def _counted(self, pictures: Iterable[SavedPicture], period: float) -> Iterator[SavedPicture]:
        """Damage spreads from a reference picture up to where the next key picture is shown."""
        syntax, result = self.track.syntax, self._result
        is_spoilt, was_spoilt, key_time = False, False, 0.0
        earliest, latest = float("inf"), -float("inf")
        for picture in pictures:
            slices = list(filter(syntax.is_slice, picture.nals))
            if any(map(syntax.is_random_access, slices)):
                is_spoilt, was_spoilt, key_time = False, is_spoilt, picture.seconds
            if picture.action:
                result.concealed.append(picture.concealment())
                is_spoilt |= any(map(syntax.is_reference, slices))
            elif is_spoilt or (was_spoilt and picture.seconds < key_time):
                result.affected += 1
            else:
                result.exact += 1
            earliest, latest = min(earliest, picture.seconds), max(latest, picture.seconds)
            result.seconds = max(result.seconds, round(latest - earliest + period, 3))
            yield picture

    def as_stored(self, picture: SavedPicture) -> Sample | bytes:
        """Its own sample if that is unchanged, or else new data in the track's framing."""
        syntax, source = self.track.syntax, picture.source
        own = source.examination.nals if source and not source.faults else []
        nals = [nal for nal in picture.nals if nal in own or nal not in self.sets]
        if (
            source
            and own
            and [n for n in nals if n in own or not syntax.is_parameter_set(n)] == own
        ):
            return source.sample
        size = self.track.length_size or 4
        return b"".join(len(nal).to_bytes(size) + nal for nal in nals)
