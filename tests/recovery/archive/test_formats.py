"""The seam for file formats, and the kinds of fault."""

import functools
import json

import pytest

from tests.recovery.archive.files import damaged, slices, stored_video
from vld_jax.media.containers.faults import Fault, FaultKind
from vld_jax.recovery.archive import formats
from vld_jax.recovery.archive.file_format import ByteRepair, Checked, Proposal, write_view


def middle_of_slice(path):
    offsets = slices(path)[0]
    return offsets[len(offsets) // 2]


def zeroed(path):
    data, at = path.read_bytes(), middle_of_slice(path)
    return damaged(path, data=data[:at] + bytes(100) + data[at + 100 :])


def without_a_packet(path):
    data, at = path.read_bytes(), middle_of_slice(path) // 188 * 188
    return damaged(path, data=data[:at] + data[at + 188 :])


@pytest.mark.parametrize(
    ("container", "spoil", "kind"),
    [
        ("mp4", lambda path: damaged(path, (middle_of_slice(path), 4)), "slice"),
        ("mp4", lambda path: damaged(path, (slices(path)[0][1], 4)), "nal_length"),
        ("mp4", zeroed, "zeroed"),
        ("mp4", lambda path: damaged(path, (path.read_bytes().index(b"stsz"), 1)), "container"),
        ("mov", lambda path: damaged(path, data=path.read_bytes()[:-100]), "cut_off"),
        ("mkv-crc", lambda path: damaged(path, (middle_of_slice(path), 4)), "checksum"),
        ("ts", without_a_packet, "lost_packets"),
        ("ts", lambda p: damaged(p, (middle_of_slice(p) // 188 * 188 + 1, 0x80)), "flagged_packet"),
    ],
)
def test_a_fault_has_its_kind_in_json(container, spoil, kind, vld, tmp_path):
    outcome = vld("check", spoil(stored_video(tmp_path, container)), "--json")
    (checked,) = json.loads(outcome.out)
    assert (checked["format"], checked["faults"][0]["kind"]) == ("video", kind)


class Parity:
    """A toy format, whose files are "toy" and then even bytes."""

    def recognises(self, view, suffix):
        return view.peek(3) == b"toy"

    def inspect(self, path, view):
        return ParityInspection(path, view.read(0, view.size))

    def propose(self, path, view, options):
        inspection = self.inspect(path, view)
        for task in inspection.tasks():
            task()()
        checked = inspection.conclude()
        for fault in checked.faults:
            view.flip(fault.offset, 1)
        repairs = [ByteRepair(fault.offset, 1, True, "only") for fault in checked.faults]
        return Proposal(checked, repairs, [], functools.partial(write_view, view))


class ParityInspection:
    def __init__(self, path, data):
        self.path, self.data, self.faults = path, data, []

    def tasks(self):
        return (functools.partial(self.examine, at) for at in range(3, len(self.data)))

    def examine(self, at):
        found = [Fault(at, "it is odd", kind=FaultKind.CHECKSUM)] if self.data[at] % 2 else []
        return lambda: self.faults.extend(found) or 1

    def conclude(self):
        return Checked(
            str(self.path), "damaged" if self.faults else "ok", "", self.faults, 1, "toy"
        )


def test_a_new_format_needs_only_its_entry(vld, tmp_path, monkeypatch):
    monkeypatch.setattr(formats, "FORMATS", (*formats.FORMATS, Parity()))
    (tmp_path / "a").write_bytes(b"toy\2\5\6")
    assert "byte 4: it is odd" in vld("check", tmp_path).out
    assert vld("repair", tmp_path / "a", tmp_path / "b").status == 0
    assert (tmp_path / "b").read_bytes() == b"toy\2\4\6"
