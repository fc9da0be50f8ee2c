"""The repair of one file. The smallest explanation comes first, and only a sure one is kept."""

import dataclasses
import functools
import itertools
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from vld_jax.media.containers.faults import Fault, FaultKind, Flip
from vld_jax.media.containers.formats import read_parts
from vld_jax.media.containers.parts import Checksum, Track
from vld_jax.media.containers.view import FileView
from vld_jax.recovery.archive.file_format import ByteRepair, RepairOptions
from vld_jax.recovery.archive.jpeg.pictures import repair_picture
from vld_jax.recovery.archive.video.fault_runs import FaultRun, FaultRunFinder
from vld_jax.recovery.archive.video.picture_numbers import repair_numbers
from vld_jax.recovery.archive.video.scan import (
    CheckedSample,
    Step,
    Verdicts,
    examine_batch,
    in_batches,
    size_of,
    with_sets,
)
from vld_jax.recovery.archive.video.slice_repair import SliceRepair
from vld_jax.recovery.archive.video.structure_search import StructureSearch
from vld_jax.recovery.archive.video.tally import Tally
from vld_jax.recovery.archive.video.unsure_repairs import UnsureRepairs
from vld_jax.recovery.list_decoding.candidates.long_crc import single_wrong_bit
from vld_jax.recovery.list_decoding.judge import ONLY
from vld_jax.support.console import byte_progress
from vld_jax.support.cores import ordered_map

_FEW_FAULT_RUNS = 16  # Up to this many, the structure is searched before the slices.
_MOST_COMPARED = 8  # Flips, for each of which the whole file is read
_ELEMENT_HEADER = 20  # Bytes of a Matroska element before what its checksum covers
_GAVE_UP = "; no repair was found in the time allowed"


@dataclasses.dataclass
class _Pass:
    """What one reading of the whole file found."""

    tally: Tally
    fault_runs: list[FaultRun]

    def improves_on(self, before: "_Pass") -> bool:
        new, old = self.tally, before.tally
        if new.intact != old.intact or not new.intact:
            return new.intact > old.intact and new.pictures >= old.pictures
        hides_nothing = new.pictures >= old.pictures and new.unread.keys() <= old.unread.keys()
        return (
            new.fault_count < old.fault_count and hides_nothing and len(new.notes) <= len(old.notes)
        )

    @property
    def rank(self) -> tuple[int, int]:
        return self.tally.fault_count, -self.tally.intact


class _Best(NamedTuple):
    repairs: list[ByteRepair]
    after: _Pass
    is_ambiguous: bool


class FileRepair:
    """A repair may change where everything after it lies, so the file is read again after each."""

    def __init__(
        self, view: FileView, suffix: str, options: RepairOptions, verdicts: Verdicts | None = None
    ) -> None:
        self._view, self._suffix, self._options = view, suffix, options
        self._repairs: dict[int, ByteRepair] = {}
        self._verdicts = {} if verdicts is None else verdicts
        self._slices, self._unsure = SliceRepair(view, options), UnsureRepairs()
        self._has_learnt = False
        self._tried: set[object] = set()  # Faults and checksums
        self._wrong_checksums: set[tuple[int, int]] = set()

    @property
    def repairs(self) -> list[ByteRepair]:
        return [self._repairs[offset] for offset in sorted(self._repairs)]

    def scan(self) -> Tally:
        self._latest = self._read()
        return self._latest.tally

    def repair(self) -> Tally:
        """After `scan`. Returns a new check of the result."""
        stages = (
            self._undo_by_checksums,
            self._undo_flipped_bits,
            functools.partial(self._search_structure, all_runs=False),
            self._search_slices,
            functools.partial(self._search_structure, all_runs=True),
            self._repair_numbers,
            self._repair_jpegs,
        )
        while self._latest.tally.faults and any(stage() for stage in stages):
            pass
        self._take_back_unsure()
        return self._latest.tally

    def explained(self, faults: list[Fault]) -> list[Fault]:
        """With the reason why each was left, where there is one."""
        reasons = {span: _GAVE_UP for span, late in self._slices.searched.items() if late}
        return self._unsure.explain(faults, reasons)

    def _steps(self, paddings: Mapping[Track, int] | None = None) -> Iterator[Step]:
        batches = in_batches(with_sets(read_parts(self._view, self._suffix), paddings))
        examine = functools.partial(examine_batch, verdicts=self._verdicts)
        return itertools.chain.from_iterable(ordered_map(examine, batches))

    def _with_progress(self, steps: Iterable[Step], description: str) -> Iterator[Step]:
        with byte_progress(description, self._view.size) as advance:
            for step in steps:
                yield step
                advance(size_of(step))

    def _read(self) -> _Pass:
        """As `check` does."""
        tally, fault_runs = Tally(), FaultRunFinder()
        for step in self._with_progress(self._steps(), "checking"):
            tally.add(step)
            fault_runs.add(step)
            if isinstance(step, CheckedSample) and step.is_intact and not self._has_learnt:
                self._slices.learn_from(step)
        self._has_learnt |= tally.intact > 0
        self._wrong_checksums |= {(each.start, each.end) for each in tally.checksums}
        return _Pass(tally, fault_runs.found + fault_runs.elsewhere(tally.faults))

    def _repair_jpegs(self) -> bool:
        """The pictures of Motion JPEG do not depend on each other."""
        fresh = [e for e in self._latest.tally.damaged_jpegs if e.offset not in self._tried]
        self._tried.update(each.offset for each in fresh)
        repairs = [one for each in fresh for one in repair_picture(each, self._view, self._options)]
        if repairs:
            self._flip(repairs)
            self._latest = self._read()
        return bool(repairs)

    def _flip(self, repairs: Iterable[ByteRepair]) -> None:
        """Flipping them again takes them back."""
        for repair in repairs:
            self._view.flip(repair.offset, repair.mask)
            earlier = self._repairs.pop(repair.offset, None)
            if mask := repair.mask ^ (earlier.mask if earlier else 0):
                self._repairs[repair.offset] = dataclasses.replace(repair, mask=mask)

    def _read_with(self, repairs: list[ByteRepair]) -> _Pass:
        self._flip(repairs)
        try:
            return self._read()
        finally:
            self._flip(repairs)

    def _best(self, rivals: list[list[ByteRepair]]) -> _Best | None:
        """The rival that leaves the whole file best, or None if none improves it."""
        results = [(each, self._read_with(each)) for each in rivals[:_MOST_COMPARED] if each]
        results = [(each, after) for each, after in results if after.improves_on(self._latest)]
        best = [each for each in results if each[1].rank == min(r.rank for _, r in results)]
        # A rival that was not compared may do as well.
        is_ambiguous = len(best) > 1 or len(rivals) > _MOST_COMPARED
        return _Best(*best[0], is_ambiguous) if best else None

    def _keep_if_alone(self, best: _Best | None) -> bool:
        if not best or best.is_ambiguous:
            return False
        self._flip(best.repairs)
        self._latest = best.after
        return True

    def _keep_the_best(self, rivals: list[list[ByteRepair]]) -> bool:
        return self._keep_if_alone(self._best(rivals))

    def _is_new(self, thing: object) -> bool:
        is_new = thing not in self._tried
        self._tried.add(thing)
        return is_new

    def _undo_by_checksums(self) -> bool:
        """A wrong size puts a checksum over the wrong bytes, and the flip then leaves a fault."""
        found: dict[Checksum, ByteRepair] = {}
        for each in filter(self._is_new, self._latest.tally.checksums):
            if bit := single_wrong_bit(each.difference, each.end - each.start):
                found[each] = ByteRepair(each.start + bit[0], bit[1], True, "checksum")
        if not found:
            return False
        left = self._read_with([*found.values()]).tally.faults
        offsets = [each.offset for each in left if each.kind is not FaultKind.MISSING_PICTURE]
        proved = [
            repair
            for each, repair in found.items()
            if not any(each.start - _ELEMENT_HEADER <= offset <= each.end for offset in offsets)
        ]
        self._flip(proved)
        self._latest = self._read()
        return bool(proved)

    def _undo_flipped_bits(self) -> bool:
        found = list(filter(self._is_new, self._latest.tally.flipped_bits))
        sure = [_as_repair(each.flips[0], each.fault) for each in found if len(each.flips) == 1]
        has_changed = self._keep_the_best([list({each.offset: each for each in sure}.values())])
        for each in (each for each in found if len(each.flips) > 1):
            has_changed |= self._keep_the_best([[_as_repair(f, each.fault)] for f in each.flips])
        return has_changed

    def _search_structure(self, all_runs: bool) -> bool:
        """Among very many, a fault that stands alone goes to the quicker search in slices first."""
        fault_runs = self._latest.fault_runs
        for fault_run in fault_runs:
            is_due = all_runs or len(fault_runs) <= _FEW_FAULT_RUNS or fault_run.length > 1
            if not is_due or not self._is_new((fault_run.fault, fault_run.length)):
                continue
            paddings = self._latest.tally.paddings
            search = StructureSearch(self._view, self._suffix, fault_run, paddings, self._verdicts)
            flips, picture = search.run(self._options.limit), fault_run.picture
            if picture and all(map(search.is_in_slice, flips)):
                continue
            best = self._best([[_as_repair(flip, fault_run.fault)] for flip in flips])
            if self._keep_if_alone(best):
                return True
            if picture and best:
                self._unsure.withhold(picture)
        return False

    def _search_slices(self) -> bool:
        steps = self._with_progress(self._steps(self._latest.tally.paddings), "repairing")
        has_changed = False
        if not any(fault.place for fault in self._latest.tally.faults):
            return False
        for attempt in self._slices.attempts(map(self._unsure.unless_withheld, steps)):
            self._flip(attempt.repairs)
            self._unsure.add(attempt)
            has_changed |= bool(attempt.repairs)
            if self._unsure.has_common_cause(self._latest.tally.pictures):
                break
        if has_changed:
            self._latest = self._read()
        return has_changed

    def _repair_numbers(self) -> bool:
        tally, repairs = self._latest.tally, list[ByteRepair]()
        gaps = {each.offset for each in tally.faults if each.kind is FaultKind.MISSING_PICTURE}
        for track in tally.sequences if gaps else ():
            pictures = (
                step for step in self._steps(tally.paddings) if isinstance(step, CheckedSample)
            )
            own = (picture for picture in pictures if picture.sample.track == track)
            for sample, (at, mask) in repair_numbers(own, gaps):
                repairs.append(
                    ByteRepair(sample.offset(at), mask, True, ONLY, sample.place, sample.time)
                )
        return self._keep_the_best([repairs])

    def _take_back_unsure(self) -> None:
        wrong = {(each.start, each.end) for each in self._latest.tally.checksums}
        proofs = [range(*each) for each in self._wrong_checksums - wrong]
        unsure = self._unsure.to_take_back(self._latest.tally.pictures, self._options.guess)
        taken_back = [
            self._repairs[offset]
            for offset in unsure
            if offset in self._repairs and not any(offset in each for each in proofs)
        ]
        if taken_back:
            self._flip(taken_back)
            self._latest = self._read()


def _as_repair(flip: Flip, fault: Fault) -> ByteRepair:
    return ByteRepair(*flip, True, ONLY, fault.place, fault.time)
