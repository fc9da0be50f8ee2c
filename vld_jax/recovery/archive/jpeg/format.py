"""JPEG photos, as a file format. A motion photo's video is read as any other video is."""

import dataclasses
import functools
from collections.abc import Callable, Iterator
from pathlib import Path

from vld_jax.media.containers.faults import Fault
from vld_jax.media.containers.formats import is_destroyed
from vld_jax.media.containers.motion_photos import find_motion_video
from vld_jax.media.containers.parts import Unread
from vld_jax.media.containers.view import FileView
from vld_jax.recovery.archive.file_format import (
    ByteRepair,
    Checked,
    Inspection,
    Proposal,
    RepairOptions,
    Stopped,
    Task,
    write_view,
)
from vld_jax.recovery.archive.jpeg.pictures import (
    HEAD_BYTES,
    begins_as_jpeg,
    check_photo,
    repair_picture,
)
from vld_jax.recovery.archive.jpeg.rendering import rendered
from vld_jax.recovery.archive.video.file_repair import FileRepair
from vld_jax.recovery.archive.video.format import VideoInspection
from vld_jax.recovery.archive.video.preview import draw_side_by_side

SUFFIXES = (".jpg", ".jpeg", ".jpe", ".jfif", ".mpo")
MAX_BYTES = 2**28


class JpegFormat:
    def recognises(self, view: FileView, suffix: str) -> bool:
        is_named = suffix.lower() in SUFFIXES
        return begins_as_jpeg(view.peek(HEAD_BYTES)) or (is_named and is_destroyed(view, suffix))

    def inspect(self, path: Path, view: FileView) -> Inspection:
        return _Inspection(path, view)

    def propose(self, path: Path, view: FileView, options: RepairOptions) -> Proposal:
        first, write = inspected(path, view), functools.partial(write_view, view)
        checked, repairs, latest = first.conclude(), list[ByteRepair](), first
        before = (
            rendered(view.read_around_faults(0, MAX_BYTES)[0])
            if options.preview and checked.faults
            else None
        )
        try:
            # A wrong bit in the photo's headers hides the images behind them.
            tried: set[int] = set()
            while damaged := [e for e in latest.tally.damaged_jpegs if e.offset not in tried]:
                tried.add(damaged[0].offset)
                if found := repair_picture(damaged[0], view, options):
                    for each in found:
                        view.flip(each.offset, each.mask)
                    repairs, latest = repairs + found, inspected(path, view)
            if latest.tally.faults and _has_video(view):
                (job := FileRepair(view, path.suffix, options)).scan()
                job.repair()
                repairs, latest = repairs + job.repairs, inspected(path, view)
        except KeyboardInterrupt as stop:
            raise Stopped(Proposal(checked, repairs, checked.faults, write)) from stop
        if options.preview and checked.faults:
            after = rendered(view.read_around_faults(0, MAX_BYTES)[0])
            draw_side_by_side(
                options.preview, "photo", before, after, "after" if repairs else "not repaired"
            )
        repairs.sort(key=lambda each: each.offset)
        return Proposal(checked, repairs, latest.tally.faults, write, latest.tally.fault_count)


class _Inspection(VideoInspection):
    def tasks(self) -> Iterator[Task]:
        view = self.view
        if not begins_as_jpeg(view.peek(HEAD_BYTES)):
            yield from super().tasks()  # They report that its beginning is destroyed.
        elif view.size > MAX_BYTES:
            self.tally.add(Unread(f"it is over the limit of {MAX_BYTES:,} bytes for a JPEG"))
        else:
            yield functools.partial(self._examine_photo, *view.read_around_faults(0, view.size))
            yield from super().tasks() if _has_video(view) else ()

    def _examine_photo(self, data: bytes, unreadable: list[Fault]) -> Callable[[], int]:
        parts = list(check_photo(data))

        def add() -> int:
            for each in unreadable or parts:
                self.tally.add(each)
            return len(data)

        return add

    def conclude(self) -> Checked:
        return dataclasses.replace(super().conclude(), format="jpeg")


def _has_video(view: FileView) -> bool:
    return not view.unreadable and find_motion_video(view, view.peek(4)) is not None


def inspected(path: Path, view: FileView) -> _Inspection:
    inspection = _Inspection(path, view)
    for task in inspection.tasks():
        task()()
    return inspection
