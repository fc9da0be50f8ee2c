"""Finding one wrong bit outside the slices: in an index, in the framing or in a parameter set.

This is list decoding too. The candidates are the bits that led the reader to a fault, and the check
is to read on from just before that fault: sizes must tile the data, and slices must parse.
"""

import dataclasses
import itertools
from collections.abc import Iterable, Iterator, Mapping

from vld_jax.media.bitstream.codec import updated
from vld_jax.media.containers.faults import Fault, FaultKind, Flip, Note
from vld_jax.media.containers.formats import headers_near, read_parts
from vld_jax.media.containers.parts import SKIPPED, Oddity, Track, Unread
from vld_jax.media.containers.view import FileView
from vld_jax.recovery.archive.video.fault_runs import FaultRun, fault_of
from vld_jax.recovery.archive.video.scan import CheckedSample, Step, Verdicts, with_sets
from vld_jax.recovery.archive.video.set_audit import passes_under, total_oddities
from vld_jax.recovery.archive.video.sets_in_force import meaning_of
from vld_jax.recovery.archive.video.trial_views import Extent, TracingView, WindowView
from vld_jax.recovery.list_decoding.blind_search import BITS
from vld_jax.recovery.list_decoding.effort import TimeLimit

# Set by hand on the trials of benchmarks/archive_trials.py and benchmarks/archive_sweeps.py.
_PICTURES_READ = 16  # In a trial
_FEWEST_AFTER_A_FIND, _MOST_AFTER_A_FIND = 4, 24  # Fields, that are searched for a rival
_PACKETS_WITHIN = 1024  # Bytes around a fault
_RIVAL_BYTES = 32  # Of a slice's header, which could make up for a wrong parameter
_GAINED_FOR_A_FAULT = 4  # Pictures. Other damage may lie close by.
_SECONDS_A_READ, _BYTES_A_SECOND = 4e-6, 2e8  # As work is counted
_IN_SLICES = (FaultKind.SLICE, FaultKind.STRAY_BYTES)


@dataclasses.dataclass
class _Outcome:
    """Of reading a few pictures."""

    faults: list[Fault] = dataclasses.field(default_factory=list)
    pictures: int = 0
    intact: int = 0
    intact_at_first_fault: int | None = None
    empty: int = 0
    unread: set[str] = dataclasses.field(default_factory=set)
    notes: set[str] = dataclasses.field(default_factory=set)
    oddities: int = 0
    has_video: bool = False
    reach: int = 0  # The last picture's offset. Leaving a picture out takes it further.

    def improves_on(self, before: "_Outcome") -> bool:
        """Hiding a picture from the check repairs nothing."""
        gained = self.intact - before.intact
        if self.pictures < before.pictures or gained < 0 or not self.unread <= before.unread:
            return False
        if gained == 0 and before.faults[0].kind is FaultKind.CUT_OFF:
            return False  # Many flips make sound end sooner, and we cannot tell which is right.
        if gained == 0:
            is_no_worse = self.notes <= before.notes and self.empty <= before.empty
            return not self.faults and is_no_worse and self.has_video
        return _GAINED_FOR_A_FAULT * len(self.faults) <= gained

    @property
    def rank(self) -> tuple[int, ...]:
        return len(self.faults), -self.intact, self.reach, len(self.notes), self.oddities


@dataclasses.dataclass
class StructureSearch:
    view: FileView
    suffix: str
    fault_run: FaultRun
    paddings: Mapping[Track, int]
    verdicts: Verdicts

    def run(self, limit: TimeLimit) -> list[Flip]:
        """The flips that explain the faults best."""
        start = self.fault_run.start
        for first_wanted in [start.sample.offset(0) if start else 0, None]:
            fields, before = self._trace(first_wanted)
            if before.faults:
                groups = self._candidates(fields)
                return self._best(groups, WindowView(self.view, first_wanted), before, limit)
        return []

    def is_in_slice(self, flip: Flip) -> bool:
        """Then the search in slices knows more about its rivals."""
        if not (picture := self.fault_run.picture):
            return False
        return any(
            picture.sample.offset(start) <= flip.offset <= picture.sample.offset(end - 1)
            and any(picture.sample.offset(at) == flip.offset for at in range(start, end))
            for start, end in picture.examination.slices
        )

    def _best(
        self, groups: Iterable[list[Flip]], view: WindowView, before: _Outcome, limit: TimeLimit
    ) -> list[Flip]:
        found: dict[Flip, tuple[int, ...]] = {}
        tried, since_find, effort = set[Flip](), 0, limit.effort()

        def try_out(flips: Iterable[Flip]) -> None:
            for flip in (each for each in flips if each not in tried):
                tried.add(flip)
                view.reads = view.bytes_read = 0
                view.flip(*flip)
                if (outcome := self._read(view, before)) and outcome.improves_on(before):
                    found[flip] = outcome.rank
                view.flip(*flip)
                effort.spend(view.reads * _SECONDS_A_READ + view.bytes_read / _BYTES_A_SECOND)

        for group in groups:
            try_out(group)
            is_clean = any(not (faults or notes) for faults, _, _, notes, _ in found.values())
            since_find, is_late = since_find + is_clean, effort.is_spent
            enough = _FEWEST_AFTER_A_FIND if is_late else _MOST_AFTER_A_FIND
            if since_find > enough or (is_late and not is_clean):
                break
            effort = limit.effort(share=0.25) if since_find == 1 else effort
        try_out(self._rivals_in_sample() if found else ())
        return [flip for flip, rank in found.items() if rank == min(found.values())]

    def _trace(self, first_wanted: int | None) -> tuple[list[Extent], _Outcome]:
        """The fields that were read up to the first fault, and the outcome with no change."""
        view = TracingView(self.view, first_wanted)
        next(filter(fault_of, self._steps(view)), None)
        return view.fields, self._read(WindowView(self.view, first_wanted)) or _Outcome()

    def _steps(self, view: WindowView) -> Iterator[Step]:
        first = self.fault_run.start if view.first_wanted else None
        view.is_open = view.is_open and not first
        if first and first.before:
            parsed = first.before.parsed.copy()
            parsed.padding = self.paddings.get(first.sample.track, 0)
            first = dataclasses.replace(
                first, before=dataclasses.replace(first.before, parsed=parsed)
            )
        for step in with_sets(read_parts(view, self.suffix), self.paddings, first):
            if isinstance(step, CheckedSample) and not step.sample.is_incomplete:
                step.examine(self.verdicts, locate=False)
            if step is not SKIPPED and (view.is_open or not first or isinstance(step, Oddity)):
                yield step

    def _read(self, view: WindowView, before: _Outcome | None = None) -> _Outcome | None:
        """None as soon as it is clear that it does no better than `before`."""
        outcome, sets = _Outcome(), set()
        for step in self._steps(view):
            if isinstance(step, CheckedSample):
                outcome.pictures += 1
                outcome.empty += step.is_empty
                outcome.intact += step.is_intact and not step.is_empty
                outcome.reach = step.sample.offset(len(step.sample.data) - 1)
                outcome.oddities += step.sample.data.endswith(b"\0")
                sets |= {(step.sample.track.codec, step.after.nals)} if step.after else set()
                outcome.unread |= {step.examination.abstention or ""} - {""}
            elif isinstance(step, Unread) and step.matters:
                outcome.unread.add(step.reason)
            elif isinstance(step, Note | Unread):
                outcome.notes.add(step.reason)
            outcome.oddities += isinstance(step, Oddity)
            if fault := fault_of(step):
                if outcome.intact_at_first_fault is None:
                    outcome.intact_at_first_fault = outcome.intact
                if before and outcome.intact <= (before.intact_at_first_fault or 0):
                    return None
                outcome.faults.append(fault)
            if max(outcome.pictures, len(outcome.faults)) >= _PICTURES_READ:
                break
        outcome.has_video = outcome.intact > 0 or not view.reads_samples
        outcome.oddities += sum(itertools.starmap(total_oddities, sets))
        return outcome

    def _candidates(self, fields: list[Extent]) -> Iterator[list[Flip]]:
        """In groups, the likeliest first."""
        fault, picture = self.fault_run.fault, self.fault_run.picture
        if picture and (in_sets := list(self._in_sets(picture))):
            yield in_sets
        extents = list(picture.sample.entries if picture else ())
        extents += headers_near(self.view, self.suffix, fault.offset, _PACKETS_WITHIN)
        if picture:
            extents += headers_near(self.view, self.suffix, picture.sample.offset(0), 1)
        if fault.kind not in _IN_SLICES or self.fault_run.length > 1:
            nearest = sorted(fields, key=lambda field: abs(field[0] - fault.offset))
            extents += dict.fromkeys(itertools.chain(*zip(fields, nearest, strict=True)))
        for offset, size in extents:
            yield _flips_at(range(offset, offset + size))

    def _in_sets(self, picture: CheckedSample) -> Iterator[Flip]:
        """Those under which the picture passes."""
        if not (sets := picture.after) or picture.examination.layout.wrong_length is not None:
            return
        syntax, passes = sets.syntax, {sets.meaning: False}
        for placed in sets.placed:
            for flip, nal in placed.variants():
                nals = sets.nals_with(placed, nal)
                parsed = updated(syntax.parameter_sets([]), nals)
                parsed.padding = sets.parsed.padding
                if (meaning := meaning_of(parsed)) not in passes:
                    padding = self.paddings.get(picture.sample.track, 0)
                    passes[meaning] = passes_under(picture.sample, nals, padding)
                if passes[meaning]:
                    yield flip

    def _rivals_in_sample(self) -> list[Flip]:
        """A slice's header, a NAL length or a start code may make up for the wrong bit."""
        at = self.fault_run.fault.offset
        offsets = [*range(max(at - 4, 0), min(at + 12, self.view.size))]
        if picture := self.fault_run.picture:
            for start, end in picture.examination.slices[:1]:
                inside = range(max(start - 4, 0), min(start + _RIVAL_BYTES, end))
                offsets += map(picture.sample.offset, inside)
        return _flips_at(offsets)


def _flips_at(offsets: Iterable[int]) -> list[Flip]:
    return [Flip(offset, mask) for offset in offsets for mask in BITS.tolist()]
