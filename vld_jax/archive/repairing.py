"""`vld repair`: the same file, with its wrong bits turned back."""

import bisect
import dataclasses
import functools
import itertools
import os
from collections.abc import Callable, Iterator
from pathlib import Path

from vld_jax.archive.checking import DAMAGED, conclude, files_in, open_view, require_path
from vld_jax.archive.mending import Mender
from vld_jax.archive.numbering import mend_numbers
from vld_jax.archive.pictures import Surroundings
from vld_jax.archive.preview import draw_preview
from vld_jax.archive.problems import Examination, Problem
from vld_jax.archive.survey import GAP, Picture, Step, Tally, examine_batch, in_batches, with_sets
from vld_jax.bitstream.codec import updated
from vld_jax.console import byte_progress
from vld_jax.containers.formats import read_parts
from vld_jax.containers.parts import Checksum, Fault, Sample, Track
from vld_jax.containers.view import FileView
from vld_jax.cores import ordered_map
from vld_jax.errors import InputError
from vld_jax.locations import PathLike
from vld_jax.outputs import atomic_output, make_folder, refuse_overwriting
from vld_jax.receiver.capture.files import is_capture
from vld_jax.receiver.frames.mending import mend_capture, write_mended
from vld_jax.restoring.blind_search import changed
from vld_jax.restoring.candidates.long_crc import single_wrong_bit
from vld_jax.restoring.judge import DEFAULT_MODEL, ONLY, deferred_scorer
from vld_jax.restoring.lessons import Lessons
from vld_jax.scoring.scorer import Scorer

DEFAULT_SECONDS = 10.0
_MOST_PASSES = 8
_MOST_EARLIER_BYTES = 2**28
_TIMED_OUT = "; no repair was found in the time allowed"


@dataclasses.dataclass(frozen=True)
class Mend:
    offset: int
    mask: int
    unique: bool  # No other change was found that would do.
    decided_by: str
    place: str | None = None
    time: float | None = None
    chance: float | None = None  # That a radio frame's repair is false


@dataclasses.dataclass(frozen=True)
class Repaired:
    file: str
    status: str  # Of the file as it was, as `check` gives it
    reason: str
    repairs: list[Mend]
    unrepaired: list[Fault]
    output: str | None  # None if nothing was written


def repair(
    path: PathLike,
    output: PathLike,
    *,
    seconds: float = DEFAULT_SECONDS,
    model: str | Scorer = DEFAULT_MODEL,
    preview: PathLike | None = None,
    always_write: bool = True,
) -> Repaired:
    """`seconds` is the longest search in one slice. `preview` is a folder for pictures."""
    path = Path(path)
    require_path(path)
    refuse_overwriting(output, [path])
    if Path(output).is_dir():
        raise InputError(f"{output}: this is a folder; give a file name")
    if path.is_file() and is_capture(path):
        return _repair_capture(path, output, always_write)
    drawn = make_folder(preview) / path.name if preview else None
    with open_view(path) as view:
        job = _Job(view, path.suffix, seconds, deferred_scorer(model), drawn)
        checked = conclude(path, job.survey())
        faults = job.mend(checked.faults) if checked.status == DAMAGED else []
        mends = [job.mends[offset] for offset in sorted(view.masks)]
        if writes := bool(always_write or mends):
            _write(view, path, output)
    return Repaired(
        str(path), checked.status, checked.reason, mends, faults, str(output) if writes else None
    )


def _repair_capture(path: Path, output: PathLike, always_write: bool) -> Repaired:
    found = mend_capture(path)
    mends = [
        Mend(offset, mask, True, each.decided_by, f"frame {each.frame}", None, each.chance)
        for each in found.mends
        for offset, mask in each.masks.items()
    ]
    damaged = len(found.mends) + len(found.faults)
    status, reason = DAMAGED, f"{damaged:,} faults in {found.checked:,} frames"
    if not damaged:
        status, reason = "ok", f"its {found.checked:,} frames pass their CRC"
    if not damaged and not found.checked:
        status, reason = "unchecked", "it has no 802.11 or Bluetooth LE frame with its CRC"
    if writes := bool(always_write or mends):
        write_mended(path, output, {each.offset: each.mask for each in mends})
    return Repaired(str(path), status, reason, mends, found.faults, str(output) if writes else None)


def files_and_outputs(folder: Path, output: Path) -> list[tuple[Path, Path]]:
    """Each file of a folder, and its place under `output`."""
    source, target = folder.resolve(), output.resolve()
    if target.is_relative_to(source) or source.is_relative_to(target):
        raise InputError(f"{output}: it must be apart from {folder}, which is never written to")
    if output.exists() and not output.is_dir():
        raise InputError(f"{output}: this is a file; for a folder, give a folder")
    return [(file, output / file.relative_to(folder)) for file in files_in(folder)]


def _write(view: FileView, path: Path, output: PathLike) -> None:
    state = path.stat()
    with atomic_output(output, [path]) as partial:
        with partial.open("wb") as file:
            file.writelines(chunk for _, chunk in view.chunks(0, view.size))
        if partial.is_file():  # An archive is sorted by its dates.
            os.utime(partial, ns=(state.st_atime_ns, state.st_mtime_ns))


@dataclasses.dataclass
class _Job:
    """A repair may change where the NAL units lie, so the file is read again after each round."""

    view: FileView
    suffix: str
    seconds: float
    load_scorer: Callable[[], Scorer]
    preview: Path | None

    def __post_init__(self) -> None:
        self.mends: dict[int, Mend] = {}
        self._lessons, self._paddings = Lessons(), dict[Track, int]()
        self._suspects: list[int] = []  # Offsets. Later passes read only the slices there.
        self._tried: dict[tuple[int, int], bool] = {}  # By NAL unit: whether the time ran out

    def survey(self) -> Tally:
        tally, steps = Tally(), with_sets(read_parts(self.view, self.suffix))
        with byte_progress("checking") as advance:
            for step in itertools.chain.from_iterable(
                ordered_map(examine_batch, in_batches(steps))
            ):
                tally.add(step)
                if isinstance(step, Picture):
                    advance(len(step.sample.data))
                    if not (
                        step.faults or step.examination.abstention or step.sample.is_incomplete
                    ):
                        intact = step.examination
                        self._lessons.add(intact.track.codec, intact.sets, intact.nals)
                        self._lessons.familiar.update(intact.track.sets)
                if tally.is_full:
                    break
        self._paddings = tally.paddings
        return tally

    def mend(self, faults: list[Fault]) -> list[Fault]:
        """Returns the faults that are left."""
        self._suspects = [fault.offset for fault in faults]
        for number in range(_MOST_PASSES):
            before, tally = dict(self.view.masks), self._pass(number)
            if self.view.masks == before and number < _MOST_PASSES - 1:
                self._mend_numbers(
                    {each.offset for each in tally.faults if each.reason == GAP}, tally
                )
            if self.view.masks == before:
                break
        late = sorted(span for span, timed_out in self._tried.items() if timed_out)
        return [
            dataclasses.replace(fault, reason=fault.reason + _TIMED_OUT)
            if any(start <= fault.offset <= end for start, end in late)
            else fault
            for fault in tally.faults
        ]

    def _pass(self, number: int) -> Tally:
        tally, earlier = Tally(), dict[Track, list[list[bytes]]]()
        steps = with_sets(read_parts(self.view, self.suffix), self._paddings)
        known = dict(self.view.masks)
        for step, following in _with_following(steps):
            if isinstance(step, Checksum) and number < _MOST_PASSES - 1:
                self._mend_by_checksum(step)
            if isinstance(step, Picture):
                track, nals = step.sample.track, step.examination.nals
                past = _since_entry(earlier.get(track, []), nals, track)
                if self._is_suspect(step.sample) and not step.sample.is_incomplete:
                    step.examine()
                    is_stale = any(map(step.sample.holds, self.view.masks.keys() - known.keys()))
                    if step.faults and not is_stale and number < _MOST_PASSES - 1:
                        nals = self._mend_picture(step, following, past, is_first=number == 0)
                earlier[track] = [*past, nals] if track.is_film else []
            tally.add(step)
            if tally.is_full:
                break
        return tally

    def _mend_numbers(self, gaps: set[int], tally: Tally) -> None:
        for track in tally.films if gaps else ():
            steps = with_sets(read_parts(self.view, self.suffix), self._paddings)
            own = (s for s in steps if isinstance(s, Picture) and s.sample.track == track)
            for sample, (at, mask) in list(mend_numbers(own, gaps)):
                self._turn(Mend(sample.offset(at), mask, True, ONLY, sample.place, sample.time))

    def _is_suspect(self, sample: Sample) -> bool:
        low, high = sorted((sample.offset(0), sample.offset(len(sample.data))))
        is_plain = len(sample.pieces) == 1 or not sample.track.length_size
        between = bisect.bisect_right(self._suspects, high) - bisect.bisect_left(
            self._suspects, low
        )
        return between > 0 or not is_plain

    def _mend_by_checksum(self, checksum: Checksum) -> None:
        if bit := single_wrong_bit(checksum.difference, checksum.end - checksum.start):
            offset, mask = checksum.start + bit[0], bit[1]
            self._turn(Mend(offset, mask, True, "checksum"))

    def _turn(self, mend: Mend) -> None:
        self.view.flip(mend.offset, mend.mask)
        self.mends[mend.offset] = dataclasses.replace(
            mend, mask=self.view.masks.get(mend.offset, 0)
        )
        bisect.insort(self._suspects, mend.offset)

    def _mend_picture(
        self, picture: Picture, following: Sample | None, past: list[list[bytes]], is_first: bool
    ) -> list[bytes]:
        """Returns its NAL units as they now are."""
        own, track = picture.sample, picture.sample.track
        # A false start code may have cut the picture in two.
        sample = own.joined(following) if following and not track.length_size else own
        sets = [[*track.sets]] if past else []
        in_force = updated(picture.examination.sets, picture.examination.nals)
        known = self._lessons.familiar, self.load_scorer, in_force.is_arithmetic
        around = Surroundings(self.view, sample, sets + past, *known)
        examination = dataclasses.replace(picture.examination, data=sample.data)
        while problem := self._next_problem(examination, sample, len(own.data)):
            earlier = examination.spans[: problem.index or 0]
            left = {span for span in earlier if tuple(map(sample.offset, span)) in self._tried}
            habits = functools.partial(
                self._lessons.habits_for,
                examination.track.codec,
                examination.sets,
                examination.nals,
            )
            mender = Mender(examination, problem, habits, self.seconds, left)
            errors = mender.mend()
            self._tried[_place(examination, problem, sample)] = mender.timed_out
            if not errors:
                continue
            data = changed(examination.data, *(next(iter(options)) for options in errors))
            for options in errors:
                data = changed(data, next(iter(options)))
                change, decided_by = around.choose(options, data)
                data, offset = changed(data, change), sample.offset(change.offset)
                self._turn(
                    Mend(offset, change.mask, decided_by == ONLY, decided_by, own.place, own.time)
                )
            examination = dataclasses.replace(examination, data=data)
        if self.preview and is_first:
            draw_preview(self.preview, own.place, *around.decode(sample.data, examination.data))
        return next(track.codec.access_units(examination.nals), [])

    def _next_problem(self, examination: Examination, sample: Sample, end: int) -> Problem | None:
        for problem in examination.problems():
            if problem.index is not None and examination.spans[problem.index].start >= end:
                break
            if _place(examination, problem, sample) not in self._tried:
                return problem
        return None


def _place(examination: Examination, problem: Problem, sample: Sample) -> tuple[int, int]:
    span = (0, len(sample.data)) if problem.index is None else examination.spans[problem.index]
    return sample.offset(span[0]), sample.offset(span[1])


def _with_following(steps: Iterator[Step]) -> Iterator[tuple[Step, Sample | None]]:
    """A picture comes with the next sample, if that follows at once in the same track."""
    for step, after in itertools.pairwise(itertools.chain(steps, [None])):
        assert step
        track = step.sample.track if isinstance(step, Picture) else None
        follows = after.sample if isinstance(after, Picture) else None
        yield step, follows if follows and follows.track == track else None


def _since_entry(past: list[list[bytes]], nals: list[bytes], track: Track) -> list[list[bytes]]:
    """Cuts `past` to what a decoder needs before `nals` and those after, and keeps its sets."""
    codec = track.codec
    if not any(map(codec.is_random_access, nals)) and len(past) % 256 < 255:
        return past
    entries = [at for at, unit in enumerate(past) if any(map(codec.is_random_access, unit))]
    start = entries[-1] if entries else 0
    if sum(len(nal) for unit in past[start:] for nal in unit) > _MOST_EARLIER_BYTES:
        start = len(past) - 1
    sets = [nal for unit in past[:start] for nal in unit if codec.is_parameter_set(nal)]
    return [[*dict.fromkeys(sets), *unit] for unit in past[start : start + 1]] + past[start + 1 :]
