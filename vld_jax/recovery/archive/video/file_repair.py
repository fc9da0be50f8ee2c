"""The passes over one damaged file, which hand each suspect sample to list decoding."""

import bisect
import contextlib
import dataclasses
import itertools
from collections.abc import Iterator

from vld_jax.media.containers.faults import Fault, FaultKind
from vld_jax.media.containers.formats import read_parts
from vld_jax.media.containers.parts import Checksum, Sample, Track
from vld_jax.media.containers.view import FileView
from vld_jax.recovery.archive.file_format import ByteRepair, RepairOptions
from vld_jax.recovery.archive.video.picture_numbers import repair_numbers
from vld_jax.recovery.archive.video.preview import draw_preview
from vld_jax.recovery.archive.video.sample_source import SampleSource, Searched
from vld_jax.recovery.archive.video.scan import (
    CheckedSample,
    Step,
    Tally,
    examine_batch,
    in_batches,
    with_sets,
)
from vld_jax.recovery.archive.video.surroundings import Surroundings
from vld_jax.recovery.list_decoding.candidates.long_crc import single_wrong_bit
from vld_jax.recovery.list_decoding.decoder import list_decode
from vld_jax.recovery.list_decoding.judge import ONLY
from vld_jax.recovery.list_decoding.priors import PriorLearner
from vld_jax.support.console import byte_progress
from vld_jax.support.cores import ordered_map

_MOST_PASSES = 8
_MOST_EARLIER_BYTES = 2**28
_TIMED_OUT = "; no repair was found in the time allowed"


class FileRepair:
    """A repair may change where the NAL units lie, so the file is read again after each round."""

    def __init__(self, view: FileView, suffix: str, options: RepairOptions) -> None:
        self._view, self._suffix, self._options = view, suffix, options
        self._repairs: dict[int, ByteRepair] = {}
        self._learner, self._paddings = PriorLearner(), dict[Track, int]()
        self._suspects: list[int] = []  # Offsets. Later passes read only the slices there.
        self._searched: Searched = {}

    @property
    def repairs(self) -> list[ByteRepair]:
        return [self._repairs[offset] for offset in sorted(self._view.masks)]

    def scan(self) -> Tally:
        """The first pass, which also learns from the intact pictures."""
        tally, steps = Tally(), with_sets(read_parts(self._view, self._suffix))
        examined = itertools.chain.from_iterable(ordered_map(examine_batch, in_batches(steps)))
        with byte_progress("checking") as advance:
            for step in examined:
                tally.add(step)
                if isinstance(step, CheckedSample):
                    advance(len(step.sample.data))
                    self._learn_from(step)
                if tally.is_full:
                    break
        self._paddings = tally.paddings
        return tally

    def _learn_from(self, picture: CheckedSample) -> None:
        examination = picture.examination
        if not (picture.faults or examination.abstention or picture.sample.is_incomplete):
            self._learner.add(examination.track.syntax, examination.sets, examination.nals)
            self._learner.familiar.update(examination.track.sets)

    def repair(self, faults: list[Fault]) -> list[Fault]:
        """Returns the faults that are left."""
        self._suspects = [fault.offset for fault in faults]
        for number in range(_MOST_PASSES):
            # The last pass changes nothing, so that its faults are those of the result.
            is_last, before = number == _MOST_PASSES - 1, dict(self._view.masks)
            tally = self._pass(may_change=not is_last, is_first=number == 0)
            if self._view.masks == before and not is_last:
                self._repair_numbers(tally)
            if self._view.masks == before:
                break
        late = [span for span, timed_out in self._searched.items() if timed_out]
        return [
            dataclasses.replace(fault, reason=fault.reason + _TIMED_OUT)
            if any(start <= fault.offset <= end for start, end in late)
            else fault
            for fault in tally.faults
        ]

    def _steps(self) -> Iterator[Step]:
        return with_sets(read_parts(self._view, self._suffix), self._paddings)

    def _pass(self, may_change: bool, is_first: bool) -> Tally:
        tally, earlier, known = Tally(), dict[Track, list[list[bytes]]](), dict(self._view.masks)
        for step, following in _with_following(self._steps()):
            if isinstance(step, Checksum) and may_change:
                self._repair_by_checksum(step)
            if isinstance(step, CheckedSample):
                track, nals = step.sample.track, step.examination.nals
                past = _since_entry(earlier.get(track, []), nals, track)
                if self._is_suspect(step.sample) and not step.sample.is_incomplete:
                    step.examine()
                    is_stale = any(map(step.sample.holds, self._view.masks.keys() - known.keys()))
                    if step.faults and not is_stale and may_change:
                        nals = self._repair_picture(step, following, past, is_first)
                earlier[track] = [*past, nals] if track.is_sequence else []
            tally.add(step)
            if tally.is_full:
                break
        return tally

    def _repair_numbers(self, tally: Tally) -> None:
        gaps = {each.offset for each in tally.faults if each.kind is FaultKind.MISSING_PICTURE}
        for track in tally.sequences if gaps else ():
            pictures = (step for step in self._steps() if isinstance(step, CheckedSample))
            own = (picture for picture in pictures if picture.sample.track == track)
            for sample, (at, mask) in list(repair_numbers(own, gaps)):
                place = sample.place, sample.time
                self._apply(ByteRepair(sample.offset(at), mask, True, ONLY, *place))

    def _is_suspect(self, sample: Sample) -> bool:
        low, high = sorted((sample.offset(0), sample.offset(len(sample.data))))
        is_plain = len(sample.pieces) == 1 or not sample.track.length_size
        first = bisect.bisect_left(self._suspects, low)
        return bisect.bisect_right(self._suspects, high) > first or not is_plain

    def _repair_by_checksum(self, checksum: Checksum) -> None:
        if bit := single_wrong_bit(checksum.difference, checksum.end - checksum.start):
            self._apply(ByteRepair(checksum.start + bit[0], bit[1], True, "checksum"))

    def _apply(self, repair: ByteRepair) -> None:
        self._view.flip(repair.offset, repair.mask)
        mask = self._view.masks.get(repair.offset, 0)
        self._repairs[repair.offset] = dataclasses.replace(repair, mask=mask)
        bisect.insort(self._suspects, repair.offset)

    def _repair_picture(
        self,
        picture: CheckedSample,
        following: Sample | None,
        past: list[list[bytes]],
        is_first: bool,
    ) -> list[bytes]:
        """Returns its NAL units as they now are."""
        own, track, options = picture.sample, picture.sample.track, self._options
        # A false start code may have cut the picture in two.
        sample = own.joined(following) if following and not track.length_size else own
        source = SampleSource(picture, sample, self._learner, options.seconds, self._searched)
        earlier = [[*track.sets], *past] if past else []
        familiar = self._learner.familiar
        around = Surroundings(self._view, sample, earlier, familiar, options.load_scorer)
        with contextlib.closing(around):
            list_decode(source, around.judge)
            for repair in source.repairs:
                self._apply(repair)
            if options.preview and is_first:
                versions = around.decode(sample.data, source.examination.data)
                draw_preview(options.preview, own.place, *versions)
        return next(track.syntax.access_units(source.examination.nals), [])


def _with_following(steps: Iterator[Step]) -> Iterator[tuple[Step, Sample | None]]:
    """A picture comes with the next sample, if that follows at once in the same track."""
    for step, after in itertools.pairwise(itertools.chain(steps, [None])):
        assert step
        track = step.sample.track if isinstance(step, CheckedSample) else None
        follows = after.sample if isinstance(after, CheckedSample) else None
        yield step, follows if follows and follows.track == track else None


def _since_entry(past: list[list[bytes]], nals: list[bytes], track: Track) -> list[list[bytes]]:
    """Cuts `past` to what a decoder needs before `nals` and those after, and keeps its sets."""
    syntax = track.syntax
    if not any(map(syntax.is_random_access, nals)) and len(past) % 256 < 255:
        return past
    entries = [at for at, unit in enumerate(past) if any(map(syntax.is_random_access, unit))]
    start = entries[-1] if entries else 0
    if sum(len(nal) for unit in past[start:] for nal in unit) > _MOST_EARLIER_BYTES:
        start = len(past) - 1
    sets = [nal for unit in past[:start] for nal in unit if syntax.is_parameter_set(nal)]
    return [[*dict.fromkeys(sets), *unit] for unit in past[start : start + 1]] + past[start + 1 :]
