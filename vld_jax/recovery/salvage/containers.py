"""Salvaging a recording or a HEIF photo: repair what can be, write the rest, and check it."""

import copy
import dataclasses
from pathlib import Path

from vld_jax.media.containers.faults import Fault, FaultKind
from vld_jax.media.containers.formats import read_parts
from vld_jax.media.containers.parts import Sample
from vld_jax.media.video.images import PHOTO_SUFFIXES
from vld_jax.recovery.archive.checking import open_view
from vld_jax.recovery.archive.file_format import write_view
from vld_jax.recovery.archive.video.file_repair import FileRepair
from vld_jax.recovery.archive.video.mp4_account import account_faults
from vld_jax.recovery.archive.video.scan import Verdicts
from vld_jax.recovery.archive.video.tally import Tally
from vld_jax.recovery.salvage.heif.photo import index_of_photo, salvage_photo
from vld_jax.recovery.salvage.patched_view import PatchedView
from vld_jax.recovery.salvage.results import (
    AS_RECORDED,
    PASSES,
    Account,
    Job,
    NothingToSave,
    repair_options,
)
from vld_jax.recovery.salvage.video import remnants
from vld_jax.recovery.salvage.video.other_tracks import broken_sound
from vld_jax.recovery.salvage.video.recording import write_recording
from vld_jax.recovery.salvage.video.saving import Attempt
from vld_jax.recovery.salvage.video.writing import MUXERS
from vld_jax.support.errors import InputError


class ContainerSalvager:
    def __init__(self, view: PatchedView, job: Job) -> None:
        self._view, self._job, self._result = view, job, job.result
        self._verdicts: Verdicts = {}
        self._faults_of_output: list[Fault] | None = None
        self._options = repair_options()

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
        is_whole = is_whole and not any(account_faults(view))
        if meta := index_of_photo(view):
            job.require_name("HEIF photo", sorted(PHOTO_SUFFIXES - {".avif"}))
        is_plain = not tally.notes and self._keeps_its_kind
        if is_whole and (meta or (is_plain and next(broken_sound(view), None) is None)):
            self._result.exact, self._result.reason = tally.pictures, AS_RECORDED
            self._result.account = None if meta else Account(view.size, 0, 0, 0, 0)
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
            if tally.sequences:
                self._result.lost.append("its video")
        else:
            self._write_video(path, tally)
        self._result.name_choices(self._options)
        if fault := self._first_fault(path):
            raise NothingToSave(f"no valid file came of it: {fault.where()}: {fault.reason}")
        self._result.reason = PASSES

    def _write_video(self, path: Path, tally: Tally) -> None:
        before = copy.deepcopy(vars(self._result))
        attempt = Attempt(self._view, self._job, self._verdicts, self._options)
        write_recording(attempt, path, has_framing=bool(tally.intact and tally.sequences))
        if self._first_fault(path):
            vars(self._result).update(before, repairs=self._result.repairs)
            self._faults_of_output = None
            attempt = dataclasses.replace(attempt, conceals=False)
            write_recording(attempt, path, has_framing=bool(tally.intact and tally.sequences))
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
