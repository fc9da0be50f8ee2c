"""`vld salvage`: a new, valid file that holds all that can be saved."""

import contextlib
import dataclasses
import functools
from collections.abc import Iterable, Sequence
from pathlib import Path

from vld_jax.media.containers.faults import Fault, FaultKind
from vld_jax.media.containers.formats import read_parts
from vld_jax.media.containers.parts import Sample
from vld_jax.media.video.images import PHOTO_SUFFIXES
from vld_jax.recovery.archive import jpeg_format
from vld_jax.recovery.archive.checking import open_view, require_path
from vld_jax.recovery.archive.file_format import Previews, RepairOptions, write_view
from vld_jax.recovery.archive.jpeg_format import JpegFormat
from vld_jax.recovery.archive.repairing import write_like
from vld_jax.recovery.archive.salvage import remnants
from vld_jax.recovery.archive.salvage.jpeg.photo import salvage_jpeg
from vld_jax.recovery.archive.salvage.other_tracks import has_broken_sound
from vld_jax.recovery.archive.salvage.patched_view import PatchedView
from vld_jax.recovery.archive.salvage.photo import index_of_photo, salvage_photo
from vld_jax.recovery.archive.salvage.results import Job, NothingToSave, Overrides, Salvaged
from vld_jax.recovery.archive.salvage.second_copy import take_good_parts
from vld_jax.recovery.archive.salvage.video import VideoSalvage
from vld_jax.recovery.archive.salvage.writing import COLOURS, MUXERS
from vld_jax.recovery.archive.thumbnails import shown_at
from vld_jax.recovery.archive.video.file_repair import FileRepair
from vld_jax.recovery.archive.video.preview import draw_side_by_side
from vld_jax.recovery.archive.video.scan import Verdicts
from vld_jax.recovery.archive.video.tally import Tally
from vld_jax.recovery.list_decoding.judge import DEFAULT_MODEL, deferred_scorer
from vld_jax.support.errors import InputError
from vld_jax.support.locations import PathLike
from vld_jax.support.outputs import prepare_output
from vld_jax.support.overwriting import OverwriteRule

_SECONDS = 2.0  # Of search for one fault. Most damage that comes here is no flipped bit.
_MOST_PREVIEWS = 8
_AS_RECORDED, _PASSES = "every byte is as it was recorded", "the new file passes the check"


def salvage(
    file: PathLike,
    out: PathLike,
    like: PathLike | None = None,
    *,
    copies: Iterable[PathLike] = (),
    preview: PathLike | None = None,
    rate: float | None = None,
    size: tuple[int, int] | None = None,
    rotation: int | None = None,
    colour: str | None = None,
    sound_rate: int | None = None,
    overwrite: bool = False,
) -> Salvaged:
    """`like` is a healthy file from the same device, and `copies` are other damaged copies.

    If nothing can be saved, nothing is written, and the result's `output` is None.
    """
    path, output, others = Path(file), Path(out), list(map(Path, copies))
    inputs = [path, *others, *([Path(like)] if like else [])]
    for each in inputs:
        require_path(each)
    rule = OverwriteRule(overwrite, inputs)
    prepare_output(out, rule, path.stat().st_size)
    if colour and colour not in COLOURS:
        raise InputError(f"{colour} is no colour; choose from {', '.join(COLOURS)}")
    previews = Previews.of(path, preview, rule) if preview else None
    overrides = Overrides(rate, size, rotation, colour, sound_rate)
    job = Job(path, output, Path(like) if like else None, overrides, Salvaged(str(path)))
    with contextlib.ExitStack() as stack:
        view = PatchedView(stack.enter_context(open_view(path)))
        is_jpeg = JpegFormat().recognises(view, path.suffix)
        salvager = (_JpegSalvager if is_jpeg else _Salvager)(view, job)
        for other in others:
            copy = stack.enter_context(open_view(other))
            job.result.bytes_from_copies += take_good_parts(view, copy, str(other), salvager.check)
        try:
            write_like(salvager.write, path, view, out, rule)
        except NothingToSave as why:
            return Salvaged(str(path), reason=str(why))
    job.result.output = str(out)
    if previews:
        _draw_previews(previews, job)
    return job.result


class _JpegSalvager:
    def __init__(self, view: PatchedView, job: Job) -> None:
        self._view, self._job = view, job

    def check(self) -> Tally:
        return jpeg_format.inspected(self._job.path, self._view).tally

    def write(self, path: Path) -> None:
        view, job, result = self._view, self._job, self._job.result
        _require_name(job, "JPEG", jpeg_format.SUFFIXES)
        if view.size > jpeg_format.MAX_BYTES:
            raise NothingToSave(f"it is over the limit of {jpeg_format.MAX_BYTES:,} bytes")
        proposal = JpegFormat().propose(job.path, view, _options())
        result.repairs += proposal.repairs
        _name_choices(result)
        data = view.read_around_faults(0, view.size)[0]
        path.write_bytes(saved := salvage_jpeg(data, job))
        result.reason = _AS_RECORDED if saved == data and not result.guessed else _PASSES


def _require_name(job: Job, kind: str, suffixes: Sequence[str]) -> None:
    """A photo is never converted, so its new name must not promise another format."""
    if job.output.suffix.lower() not in ("", job.path.suffix.lower(), *suffixes):
        raise InputError(f"{job.output}: a {kind}'s name must end in {' or '.join(suffixes)}")


def _options() -> RepairOptions:
    """A repair that only looks right is still better than concealment, and is reported."""
    return RepairOptions(_SECONDS, deferred_scorer(DEFAULT_MODEL), None, guess=True)


def _name_choices(result: Salvaged) -> None:
    choices = (each for each in result.repairs if not each.is_sure)
    result.guessed += [f"the repair of byte {each.offset:,}" for each in choices]


class _Salvager:
    def __init__(self, view: PatchedView, job: Job) -> None:
        self._view, self._job, self._result = view, job, job.result
        self._verdicts: Verdicts = {}
        self._faults_of_output: list[Fault] | None = None
        self._options = _options()

    def check(self) -> Tally:
        return self._repair_of(self._view, self._job.path.suffix).scan()

    def _repair_of(self, view: PatchedView, suffix: str) -> FileRepair:
        return FileRepair(view, suffix, self._options, self._verdicts)

    def write(self, path: Path) -> None:
        view, job = self._view, self._job
        is_untouched = not self._lead_to_index()
        repair = self._repair_of(view, job.path.suffix)
        tally = repair.scan()
        if any(fault.kind not in (FaultKind.NO_INDEX, FaultKind.GARBAGE) for fault in tally.faults):
            tally = repair.repair()
        self._result.repairs += repair.repairs
        is_whole = is_untouched and tally.intact and not tally.faults
        if meta := index_of_photo(view):
            _require_name(job, "HEIF photo", sorted(PHOTO_SUFFIXES - {".avif"}))
        is_plain = not tally.notes and self._keeps_its_kind
        if is_whole and (meta or (is_plain and not has_broken_sound(view))):
            self._result.exact, self._result.reason = tally.pictures, _AS_RECORDED
            write_view(view, path)
            return
        if not meta and job.output.suffix.lower() not in MUXERS:
            if job.output.suffix.lower() in PHOTO_SUFFIXES:
                raise NothingToSave(
                    "its index is lost, and a photo's tiles cannot be placed without it"
                )
            raise InputError(f"{job.output}: a video's name must end in .mp4, .mov, .mkv or .ts")
        if meta:
            salvage_photo(meta, path, self._result)
            self._result.lost += ["its video"] * bool(tally.sequences)
        else:
            self._write_video(path, tally)
        _name_choices(self._result)
        if fault := self._first_fault(path):
            raise NothingToSave(f"no valid file came of it: {fault.where()}: {fault.reason}")
        self._result.reason = _PASSES

    def _write_video(self, path: Path, tally: Tally) -> None:
        has_index, before = bool(tally.intact and tally.sequences), dataclasses.asdict(self._result)
        arguments = self._view, self._job, has_index, self._verdicts, self._options
        VideoSalvage(*arguments).write(path)
        if self._first_fault(path):
            vars(self._result).update(before, repairs=self._result.repairs)
            self._faults_of_output = None
            VideoSalvage(*arguments).write(path, conceals=False)
        if any(fault.kind is FaultKind.CUT_OFF for fault in tally.faults):
            self._result.lost.append(f"what followed byte {self._view.size:,}, where it is cut off")

    @property
    def _keeps_its_kind(self) -> bool:
        old, new = (each.suffix.lower() for each in (self._job.path, self._job.output))
        return new in ("", old) or MUXERS.get(new, new) == MUXERS.get(old)

    def _lead_to_index(self) -> bool:
        """A destroyed beginning, or an `mdat` box of the wrong size, may hide a whole index."""
        view, suffix = self._view, self._job.path.suffix

        def has_samples() -> bool:
            return any(isinstance(part, Sample) for part in read_parts(view, suffix))

        if has_samples() or (start := remnants.index_start(view)) is None:
            return False
        before = dict(view.patches)
        if not (is_found := remnants.lead_to_index(view, start) and has_samples()):
            view.patches = before
        return is_found

    def _first_fault(self, path: Path) -> Fault | None:
        """Of the new file. A pipe cannot be read back."""
        if self._faults_of_output is None and path.is_file():
            with open_view(path) as written:
                check = self._repair_of(PatchedView(written), self._job.output.suffix)
                self._faults_of_output = check.scan().faults
        return next(iter(self._faults_of_output or ()), None)


def _draw_previews(previews: Previews, job: Job) -> None:
    """Of the first picture of each concealed stretch, or else of the first picture."""
    times: list[float] = []
    for time in sorted(each.time or 0.0 for each in job.result.concealed):
        times += [time] if not times or time > times[-1] + 1 else []
    for time in times[:_MOST_PREVIEWS] or [0.0]:
        before, after = map(functools.partial(shown_at, time=time), (job.path, job.output))
        draw_side_by_side(previews, f"{time:.2f}s", before, after)
