"""Salvaging a JPEG: flipped bits are repaired first, and then the photo is written anew."""

from pathlib import Path

from vld_jax.recovery.archive.jpeg.format import MAX_BYTES, SUFFIXES, JpegFormat, inspected
from vld_jax.recovery.archive.video.tally import Tally
from vld_jax.recovery.salvage.jpeg.photo import salvage_jpeg
from vld_jax.recovery.salvage.patched_view import PatchedView
from vld_jax.recovery.salvage.results import AS_RECORDED, PASSES, Job, NothingToSave, repair_options


class JpegSalvager:
    def __init__(self, view: PatchedView, job: Job) -> None:
        self._view, self._job = view, job

    def check(self) -> Tally:
        return inspected(self._job.path, self._view).tally

    def write(self, path: Path) -> None:
        view, job, result = self._view, self._job, self._job.result
        job.require_name("JPEG", SUFFIXES)
        if view.size > MAX_BYTES:
            raise NothingToSave(f"it is over the limit of {MAX_BYTES:,} bytes")
        proposal = JpegFormat().propose(job.path, view, repair_options())
        result.repairs += proposal.repairs
        result.name_choices()
        data = view.read_around_faults(0, view.size)[0]
        path.write_bytes(saved := salvage_jpeg(data, job))
        result.reason = AS_RECORDED if saved == data and not result.guessed else PASSES
