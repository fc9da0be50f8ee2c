"""Salvaging a JPEG: flipped bits are repaired first, and then the photo is written anew."""

import dataclasses
from pathlib import Path

from vld_jax.recovery.archive.jpeg.format import MAX_BYTES, SUFFIXES, JpegFormat, inspected
from vld_jax.recovery.archive.video.tally import Tally
from vld_jax.recovery.salvage.jpeg.line_ends import with_carriage_returns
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
        data = view.read_around_faults(0, view.size)[0]
        if self.check().faults and (sent := with_carriage_returns(data)) != data:
            result.undone.append("a transfer had made each CR LF into LF")
            result.guessed.append(f"the places of {len(sent) - len(data):,} carriage returns")
            data = sent
        else:
            # A flip that only patches up a garbled stretch would hide it from the concealment.
            options = dataclasses.replace(repair_options(), guess=False)
            result.repairs += JpegFormat().propose(job.path, view, options).repairs
            result.name_choices(options)
            data = view.read_around_faults(0, view.size)[0]
        path.write_bytes(saved := salvage_jpeg(data, job))
        result.reason = AS_RECORDED if saved == data and not result.guessed else PASSES
