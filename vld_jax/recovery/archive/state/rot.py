"""Whether a file has rotted since a state file took its hash, if that hash is the truth."""

from pathlib import Path

from vld_jax.media.containers.faults import Fault, FaultKind
from vld_jax.media.containers.view import FileView
from vld_jax.recovery.archive.file_format import DAMAGED
from vld_jax.recovery.archive.formats import format_of
from vld_jax.recovery.archive.state.fingerprint import Fingerprint, as_faults, take_fingerprint
from vld_jax.recovery.archive.state.store import Record


def vouches_for(record: Record, view: FileView) -> bool:
    """Whether the file should still have the record's bytes. One that has grown was edited."""
    is_unedited = record.has_time_of(view.state) and view.size <= record.size
    return is_unedited and not record.is_of_damaged_bytes


def rot_in(path: Path, view: FileView, record: Record, now: Fingerprint) -> list[Fault]:
    """For a file that the record vouches for. `now` is the file's present fingerprint."""
    if view.size < record.size:
        reason = f"it has shrunk from {record.size:,} bytes, although its time has not changed"
        return [Fault(view.size, reason, kind=FaultKind.CHANGED, end=record.size)]
    blocks = record.fingerprint.changed_blocks(now, view.size)
    if blocks and _was_repaired(path, record.fingerprint, blocks):
        return []
    return as_faults(blocks)


def _was_repaired(path: Path, known: Fingerprint, changed: list[range]) -> bool:
    """The known bytes may be damaged, though the check that was recorded with them missed it."""
    with path.open("rb") as file, path.open("rb") as again:
        present, earlier = FileView(file), FileView(again)
        flips = list(known.wrong_bits(present, changed))
        for flip in flips:
            earlier.flip(*flip)
        if not flips or not _is_damaged(path, earlier):
            return False
        return not _is_damaged(path, present) or take_fingerprint(earlier)[0] == known


def _is_damaged(path: Path, view: FileView) -> bool:
    if not (file_format := format_of(path, view)):
        return False
    inspection = file_format.inspect(path, view)
    for task in inspection.tasks():
        task()()
    return inspection.conclude().status == DAMAGED
