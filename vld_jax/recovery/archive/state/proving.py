"""Repair with a judge: a state file knows the hash that the file had before it rotted."""

import dataclasses
import functools
from collections.abc import Callable
from pathlib import Path

from vld_jax.media.containers.view import FileView
from vld_jax.recovery.archive.file_format import (
    DAMAGED,
    KNOWN_HASH,
    ByteRepair,
    Checked,
    Proposal,
    write_view,
)
from vld_jax.recovery.archive.state.fingerprint import (
    CHANGED,
    Fingerprint,
    as_faults,
    take_fingerprint,
)


def repair_to_match(
    path: Path, view: FileView, known: Fingerprint, search: Callable[[], Proposal]
) -> Proposal:
    """For a file that has rotted. `search` is the format's own repair, in the same view."""

    def changed_blocks() -> list[range]:
        return known.changed_blocks(take_fingerprint(view)[0], view.size)

    def undo_single_bits() -> list[range]:
        for flip in list(known.wrong_bits(view, changed_blocks())):
            view.flip(*flip)
        return changed_blocks()

    at_first = changed_blocks()
    checked, found = Checked(str(path), DAMAGED, CHANGED, as_faults(at_first), 0), {}
    unrepaired, left = [], undo_single_bits()
    if left:
        proposal = search()
        found, left = {each.offset: each for each in proposal.repairs}, undo_single_bits()
        unrepaired = [each for each in proposal.unrepaired if _is_in(each.offset, left)]
    repairs = []
    for offset, mask in sorted(view.masks.items()):
        repair = dataclasses.replace(found.get(offset, ByteRepair(offset, 0, False, "")), mask=mask)
        if not _is_in(offset, left) and _is_in(offset, at_first):
            repairs.append(dataclasses.replace(repair, unique=True, decided_by=KNOWN_HASH))
        elif repair.is_sure and _is_in(offset, at_first):
            repairs.append(repair)
        else:  # A guess that is not proved, or a fault that the file has always had
            view.flip(offset, mask)
    left = changed_blocks()
    write = functools.partial(write_view, view)
    return Proposal(checked, repairs, as_faults(left) + unrepaired, write)


def _is_in(offset: int, blocks: list[range]) -> bool:
    return any(offset in block for block in blocks)
