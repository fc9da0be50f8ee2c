"""H.264 and HEVC in containers, as a file format."""

import functools
from collections.abc import Callable, Iterator
from pathlib import Path

from vld_jax.media.containers.faults import Fault
from vld_jax.media.containers.formats import is_container, read_parts
from vld_jax.media.containers.view import FileView
from vld_jax.recovery.archive.file_format import (
    DAMAGED,
    OK,
    UNCHECKED,
    Checked,
    Inspection,
    Proposal,
    RepairOptions,
    Stopped,
    Task,
    summary_of,
    write_view,
)
from vld_jax.recovery.archive.video.file_repair import FileRepair
from vld_jax.recovery.archive.video.mp4_account import account_faults
from vld_jax.recovery.archive.video.scan import (
    Step,
    examine_batch,
    in_batches,
    size_of,
    with_sets,
)
from vld_jax.recovery.archive.video.tally import Tally


class VideoFormat:
    def recognises(self, view: FileView, suffix: str) -> bool:
        return is_container(view, suffix)

    def inspect(self, path: Path, view: FileView) -> Inspection:
        return VideoInspection(path, view)

    def propose(self, path: Path, view: FileView, options: RepairOptions) -> Proposal:
        job = FileRepair(view, path.suffix, options)
        tally, write = job.scan(), functools.partial(write_view, view)
        unaccounted = [] if tally.faults else list(account_faults(view))
        checked = conclude(path, tally).with_faults(unaccounted)
        try:
            tally = job.repair()
        except KeyboardInterrupt as stop:
            raise Stopped(Proposal(checked, job.repairs, checked.faults, write)) from stop
        return Proposal(
            checked,
            job.repairs,
            job.explained(tally.faults) + unaccounted,
            write,
            tally.fault_count + len(unaccounted),
        )


class VideoInspection:
    def __init__(self, path: Path, view: FileView) -> None:
        self.path, self.view, self.tally = path, view, Tally()
        self._unaccounted: list[Fault] = []

    def tasks(self) -> Iterator[Task]:
        for batch in in_batches(with_sets(read_parts(self.view, self.path.suffix))):
            yield functools.partial(self._examine, batch)
        self._unaccounted = list(account_faults(self.view))

    def _examine(self, batch: list[Step]) -> Callable[[], int]:
        return functools.partial(self._add, examine_batch(batch))

    def _add(self, batch: list[Step]) -> int:
        for step in batch:
            self.tally.add(step)
        return sum(map(size_of, batch))

    def conclude(self) -> Checked:
        checked = conclude(self.path, self.tally)
        # A fault that the reader has found would explain these too.
        return checked if checked.faults else checked.with_faults(self._unaccounted)


def conclude(path: Path, tally: Tally) -> Checked:
    faults = tally.faults
    serious = [each.reason for each in tally.unread if each.matters]
    slight = [each.reason for each in tally.unread if not each.matters]
    if faults:
        status, reason = DAMAGED, summary_of(faults, tally.fault_count)
    elif serious or not tally.pictures:
        status, reason = UNCHECKED, "; ".join(serious[:3]) or "it holds no video"
    else:
        status, reason = OK, "; ".join(["its pictures are intact", *slight[:3]])
    details = tally.fault_count, tally.notes, tally.tracks, tally.affected
    return Checked(str(path), status, reason, faults, tally.pictures, "video", *details)
