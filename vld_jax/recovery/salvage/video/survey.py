"""A first reading of a recording's pictures, for what must be known before any is written."""

import collections
import dataclasses
import itertools
import statistics

from vld_jax.recovery.archive.video.scan import CheckedSample
from vld_jax.recovery.archive.video.scanner import Found
from vld_jax.recovery.salvage.video.pictures import Pictures
from vld_jax.support.console import byte_progress

_COMPARED = 240  # Pictures, whose order counts and times give the steps


@dataclasses.dataclass
class Survey:
    places: list[Found] = dataclasses.field(default_factory=list)
    first: CheckedSample | None = None  # The first intact key picture, or else the first intact one
    before_first: int = 0  # Pictures
    needs_concealing: bool = False
    has_damaged_picture: bool = False
    changes_sets: bool = False
    count_step: int = 2  # From one picture's order count to the next
    period: float | None = None  # In seconds, if an index gives times


def take_survey(pictures: Pictures, size: int) -> Survey:
    survey, track = Survey(), pictures.track
    find_gap = track.codec.storage.gap_finder(track.sets)
    orders, times, is_after_loss, has_key = list[tuple[int, int]](), list[float](), False, False
    with byte_progress("searching", size) as advance:
        for entry in pictures:
            if not isinstance(entry, CheckedSample):
                is_after_loss = True
                continue
            sample, nals = entry.sample, entry.examination.nals
            start, end = sample.offset(0), sample.offset(len(sample.data))
            advance(max(end - (survey.places[-1].end if survey.places else 0), 0))
            if not has_key and entry.is_intact:
                has_key = any(map(track.syntax.is_random_access, nals))
                if has_key or not survey.first:
                    survey.first, survey.before_first = entry, len(survey.places)
            survey.places.append(Found(start, end - start, entry.is_intact))
            survey.has_damaged_picture |= bool(entry.faults)
            survey.needs_concealing |= bool(entry.faults) or is_after_loss or find_gap(nals)
            if survey.first and survey.first.after and entry.after:
                survey.changes_sets |= entry.after.nals != survey.first.after.nals
            if len(survey.places) <= _COMPARED and not entry.faults:
                orders += filter(None, [find_gap.order])
            if len(survey.places) <= _COMPARED and sample.time is not None:
                times.append(sample.time)
    steps = [b[1] - a[1] for a, b in itertools.pairwise(sorted(set(orders))) if a[0] == b[0]]
    if steps:
        usual = collections.Counter(steps)
        survey.count_step = min(usual, key=lambda step: (-usual[step], step))
    if periods := [b - a for a, b in itertools.pairwise(sorted(set(times)))]:
        survey.period = statistics.median_low(periods)
    return survey
