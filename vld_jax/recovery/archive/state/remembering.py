"""Checking with a state file: what can be skipped, what has moved, and what has rotted."""

import dataclasses
import os
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from vld_jax.media.containers.faults import Fault, FaultKind
from vld_jax.media.containers.view import FileView
from vld_jax.recovery.archive.file_format import DAMAGED, Checked, Concluded, Inspection, Task
from vld_jax.recovery.archive.state.fingerprint import take_fingerprint
from vld_jax.recovery.archive.state.rot import rot_in, vouches_for
from vld_jax.recovery.archive.state.store import (
    CHECKS_VERSION,
    Record,
    State,
    key_of,
    result_text,
    storable,
)

_SECONDS_A_DAY = 86_400


@dataclasses.dataclass
class Memory:
    state: State
    reread_days: float | None
    decode: bool

    def recall(self, path: Path) -> Checked | None:
        """The last result, unless the file has to be read."""
        record, now = self.state.record_of(path), path.stat()
        if not record or not record.describes(now):
            return None
        age = (time.time() - record.read_at) / _SECONDS_A_DAY
        # A reading that lies in the future was made by a wrong clock.
        if self.reread_days is not None and not 0 <= age < self.reread_days:
            return None
        if not self.is_current(record):
            return None
        checked = record.checked(path)
        # A copy from a backup has the size and the time of the damaged file that it replaces.
        is_replaced = record.changed_ns != storable(now.st_ctime_ns)
        return None if checked.status == DAMAGED and is_replaced else checked

    def is_current(self, record: Record) -> bool:
        return record.checks_version == CHECKS_VERSION and record.decoded >= self.decode


class Remembered:
    """The inspection of a file that is read and recorded. Known bytes need only their hash."""

    def __init__(
        self, memory: Memory, path: Path, view: FileView, inspect: Callable[[], Inspection]
    ) -> None:
        self._memory, self._path, self._view, self._inspect = memory, path, view, inspect
        self._faults: list[Fault] = []
        self._moved_from: Record | None = None

    def tasks(self) -> Iterator[Task]:
        state, view = self._memory.state, self._view
        self._read_at, before = time.time(), state.record_of(self._path)
        self._fingerprint, self._faults = take_fingerprint(view, lambda _: state.save_if_due())
        known = None if self._faults else self._known_result()
        self._size = view.size
        if before and vouches_for(before, view) and not self._faults:
            self._faults = rot_in(self._path, view, before, self._fingerprint)
            if self._faults:
                self._size, self._fingerprint = before.size, before.fingerprint
        self._inspection = Concluded(known) if known else self._inspect()
        yield from self._inspection.tasks()
        self._has_changed = view.has_changed()

    def _known_result(self) -> Checked | None:
        """The name counts too, since a file of garbage is damaged only if it is named as media."""
        for record in self._memory.state.same_bytes(self._fingerprint.sha256):
            old_path, checked = Path(os.fsdecode(record.path)), record.checked(self._path)
            if old_path.suffix == self._path.suffix and not checked.has_rotted:
                if not os.path.lexists(old_path):
                    self._moved_from = record
                if self._memory.is_current(record):
                    return checked
        return None

    def conclude(self) -> Checked:
        checked, now = self._inspection.conclude().with_faults(self._faults), self._view.state
        is_unreadable = any(fault.kind is FaultKind.UNREADABLE for fault in checked.faults)
        if not is_unreadable and not self._has_changed:
            record = Record(
                key_of(self._path),
                self._size,
                storable(now.st_mtime_ns),
                storable(now.st_ctime_ns),
                self._read_at,
                self._fingerprint.sha256,
                self._fingerprint.block_sums,
                CHECKS_VERSION,
                self._memory.decode,
                result_text(checked),
            )
            self._memory.state.add(record, self._moved_from)
        return checked
