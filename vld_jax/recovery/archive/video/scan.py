"""One pass over a file: the parts in turn, the slices on all cores, and a tally of the results."""

import collections
import dataclasses
from collections.abc import Callable, Iterable, Iterator, Mapping

from vld_jax.media.bitstream.codec import Sets
from vld_jax.media.bitstream.reading import MOST_PADDING
from vld_jax.media.containers.faults import Fault, FaultKind
from vld_jax.media.containers.parts import Checksum, Part, Sample, Track, Unread
from vld_jax.recovery.archive.video.problems import Examination
from vld_jax.support.errors import InputError

MAX_FAULTS = 10_000
_BATCH_BYTES = 2**18
_MOST_HELD_BYTES = 2**25
_PADDED_SHARE = 0.1  # From this share of its pictures on, padding is a camera's habit.
GAP = "a picture that this one needs is missing, or a picture's number is wrong"
WRONG_CHECKSUM = "the container's checksum of the data from here on is wrong"


@dataclasses.dataclass(eq=False)
class CheckedSample:
    sample: Sample
    examination: Examination
    borrows_sets: bool = False  # They came later, and may not be its own.
    faults: list[Fault] = dataclasses.field(default_factory=list)

    def examine(self) -> None:
        for problem in self.examination.problems(locate=True):
            fault = self.sample.fault(problem.position, problem.reason, problem.kind)
            if zeros := self.examination.zeroed_stretch(problem):
                reason = f"{zeros.end - zeros.start:,} bytes are zeroed"
                fault = self.sample.fault(zeros.start, reason, FaultKind.ZEROED)
            self.faults.append(fault)


Step = CheckedSample | Fault | Unread | Checksum


def with_sets(parts: Iterable[Part], paddings: Mapping[Track, int] | None = None) -> Iterator[Step]:
    """Gives each sample the parameter sets in force. Without `paddings`, any padding passes."""
    current: dict[Track, Sets] = {}
    early: dict[Track, list[Sample]] = collections.defaultdict(list)
    for part in parts:
        if not isinstance(part, Sample):
            yield part
            continue
        track = part.track
        try:
            if track not in current:
                current[track] = track.syntax.parameter_sets(track.sets)
                current[track].padding = (
                    MOST_PADDING if paddings is None else paddings.get(track, 0)
                )
            picture = CheckedSample(part, Examination(track, part.data, current[track]))
            if track.is_sequence and any(
                map(track.syntax.is_parameter_set, picture.examination.nals)
            ):
                current[track] = current[track].copy()
                current[track].update(picture.examination.nals)
        except InputError as error:  # Past a limit
            yield Unread(str(error))
            continue
        # A recording of a broadcast begins anywhere.
        waits = not track.length_size and not current[track].picture
        if waits and sum(len(each.data) + 4096 for each in early[track]) < _MOST_HELD_BYTES:
            early[track].append(part)
            continue
        for sample in early.pop(track, ()):
            yield CheckedSample(sample, Examination(track, sample.data, current[track]), True)
        yield picture
    if any(early.values()):
        yield Unread("the stream's parameter sets are missing")


def in_batches(steps: Iterable[Step]) -> Iterator[list[Step]]:
    """Large enough that handing one to a thread costs little."""
    batch: list[Step] = []
    size = 0
    for step in steps:
        batch.append(step)
        size += 1024 + (len(step.sample.data) if isinstance(step, CheckedSample) else 0)
        if size >= _BATCH_BYTES:
            yield batch
            batch, size = [], 0
    yield batch


def examine_batch(batch: list[Step]) -> list[Step]:
    for step in batch:
        if isinstance(step, CheckedSample) and not step.sample.is_incomplete:
            step.examine()
    return batch


@dataclasses.dataclass
class _TrackTally:
    find_gap: Callable[[list[bytes]], bool]
    pictures: int = 0
    padding: int = 0
    padded: int = 0
    padded_at: list[Fault] = dataclasses.field(default_factory=list)

    @property
    def is_habit(self) -> bool:
        return self.padded >= min(2, self.pictures) and self.padded >= _PADDED_SHARE * self.pictures


class Tally:
    def __init__(self) -> None:
        self._faults: dict[Fault, None] = {}
        self._tracks: dict[Track, _TrackTally] = {}
        self.unread: dict[Unread, None] = {}

    def add(self, step: Step) -> None:
        if isinstance(step, CheckedSample):
            self._add_picture(step)
        elif isinstance(step, Unread):
            self.unread[step] = None
        elif isinstance(step, Checksum):
            self._faults[Fault(step.start, WRONG_CHECKSUM, kind=FaultKind.CHECKSUM)] = None
        elif not (step.kind is FaultKind.CUT_OFF and self._is_cut_off):
            self._faults[step] = None

    def _add_picture(self, picture: CheckedSample) -> None:
        sample, examination, codec = picture.sample, picture.examination, picture.sample.track.codec
        if sample.track not in self._tracks:
            self._tracks[sample.track] = _TrackTally(codec.storage.gap_finder(sample.track.sets))
        tally = self._tracks[sample.track]
        tally.pictures += 1
        if examination.abstention or (picture.borrows_sets and picture.faults):
            reason = examination.abstention or "it begins with pictures that lack their parameters"
            self.unread[Unread(reason)] = None
        if picture.faults or sample.is_incomplete or examination.abstention:
            self._faults |= dict.fromkeys([] if picture.borrows_sets else picture.faults)
            tally.find_gap(list(filter(codec.syntax.is_parameter_set, examination.nals)))
            tally.find_gap([])  # What follows from this damage is no news.
        elif sample.track.is_sequence and tally.find_gap(examination.nals):
            self._faults[sample.fault(0, GAP, FaultKind.MISSING_PICTURE)] = None
        if examination.padding and not picture.faults:
            tally.padded, tally.padding = tally.padded + 1, max(tally.padding, examination.padding)
            if len(tally.padded_at) < MAX_FAULTS:
                position = examination.spans[-1].end - examination.padding
                reason = "stray bytes follow a slice"
                tally.padded_at.append(sample.fault(position, reason, FaultKind.STRAY_BYTES))

    @property
    def _is_cut_off(self) -> bool:
        return any(fault.kind is FaultKind.CUT_OFF for fault in self._faults)

    @property
    def is_full(self) -> bool:
        return len(self._faults) >= MAX_FAULTS

    @property
    def pictures(self) -> int:
        return sum(tally.pictures for tally in self._tracks.values())

    @property
    def sequences(self) -> list[Track]:
        return [track for track in self._tracks if track.is_sequence]

    @property
    def paddings(self) -> dict[Track, int]:
        return {track: tally.padding for track, tally in self._tracks.items() if tally.is_habit}

    @property
    def faults(self) -> list[Fault]:
        stray = (each for t in self._tracks.values() if not t.is_habit for each in t.padded_at)
        return sorted([*self._faults, *stray], key=lambda fault: fault.offset)
