"""Packet captures as a file format."""

from pathlib import Path

from vld_jax.media.captures.files import starts_capture
from vld_jax.media.containers.formats import OTHER_FORMAT
from vld_jax.media.containers.view import FileView
from vld_jax.recovery.archive.captures.frame_repair import (
    CaptureRepairs,
    repair_frames,
    write_with_masks,
)
from vld_jax.recovery.archive.file_format import (
    DAMAGED,
    OK,
    UNCHECKED,
    ByteRepair,
    Checked,
    Inspection,
    NotInspected,
    Proposal,
    RepairOptions,
)

_HEAD_BYTES = 2**14  # A gzipped one may begin with a long name.


class CaptureFormat:
    def recognises(self, view: FileView, suffix: str) -> bool:
        return starts_capture(view.peek(_HEAD_BYTES))

    def inspect(self, path: Path, view: FileView) -> Inspection:
        """`check` passes captures over: their damaged frames are the radio's, and not rot."""
        return NotInspected(path, OTHER_FORMAT)

    def propose(self, path: Path, view: FileView, options: RepairOptions) -> Proposal:
        found = repair_frames(path)
        repairs = [
            ByteRepair(at, mask, True, each.decided_by, f"frame {each.frame}", None, each.chance)
            for each in found.repairs
            for at, mask in each.masks.items()
        ]
        masks = {each.offset: each.mask for each in repairs}
        checked = Checked(str(path), *_status(found), found.faults, 0, "capture")
        return Proposal(
            checked, repairs, found.faults, lambda out: write_with_masks(path, out, masks)
        )


def _status(found: CaptureRepairs) -> tuple[str, str]:
    if damaged := len(found.repairs) + len(found.faults):
        return DAMAGED, f"{damaged:,} faults in {found.checked:,} frames"
    if found.checked:
        return OK, f"its {found.checked:,} frames pass their CRC"
    return UNCHECKED, "it has no 802.11 or Bluetooth LE frame with its CRC"
