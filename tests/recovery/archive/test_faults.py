"""Small synthetic files, each of which shows something that real muxers or disks do."""

from pathlib import Path

import pytest

import vld_jax

FAULTS = Path(__file__).with_name("faults")
# Their pictures, and whether they have a note, which players ignore
INTACT = {
    "propedit_lang.mkv": (30, False),
    "chrome.mkv": (20, False),
    "junk.mkv": (30, True),
    "strip_private.mkv": (30, False),
    "trep.mp4": (30, False),
    "codes_in_nal.mp4": (30, False),
    "empty_nal.mp4": (30, True),
    "stsd_midgop.mp4": (20, False),
    "second_moov.mp4": (50, True),
    "url_flag2.mp4": (30, False),
    "dref1.heic": (1, False),
    "pes_len_pad.ts": (30, False),
    "split_pes.ts": (30, False),
    "bad_crc.ts": (30, True),
    "no_pat.ts": (30, True),
    "codec_change.ts": (60, False),
}
# The kind of their first fault, and the flip that is undone
DAMAGED = {
    "stsz_flip.mp4": ("nal_length", (22644, 0x40)),
    "hvcc_flip.mkv": ("slice", (497, 0x20)),
    "hvcc_flip.mp4": ("parameter_set", (12473, 0x10)),
    "avcc_flip.mp4": ("parameter_set", (22279, 0x10)),
    "header_flip.ts": ("container", (15981, 0x08)),
    "slice_header_flip.mp4": ("missing_picture", None),
    "lost_packets.ts": ("lost_packets", None),
    "lost_reference.mp4": ("missing_picture", None),
    "first_sector.mp4": ("garbage", None),
}


@pytest.mark.parametrize("name", INTACT)
def test_an_intact_file_is_ok_and_is_not_changed(name, tmp_path):
    path, (pictures, has_note) = FAULTS / "intact" / name, INTACT[name]
    (checked,), (strict,) = vld_jax.check(path), vld_jax.check(path, strict=True)
    assert (checked.status, checked.pictures, bool(checked.notes)) == ("ok", pictures, has_note)
    assert strict.status == ("damaged" if has_note else "ok")
    assert not vld_jax.repair(path, tmp_path / "out").repairs
    assert (tmp_path / "out").read_bytes() == path.read_bytes()


@pytest.mark.parametrize("name", DAMAGED)
def test_a_damaged_file_gets_its_own_flip_back_or_no_change(name, tmp_path):
    path, (kind, flip) = FAULTS / "damaged" / name, DAMAGED[name]
    assert vld_jax.check(path)[0].faults[0].kind == kind
    repaired = vld_jax.repair(path, tmp_path / "out", seconds=30)
    assert [(each.offset, each.mask) for each in repaired.repairs] == [flip] * bool(flip)
    assert bool(repaired.unrepaired) == (flip is None)


def test_the_video_of_a_motion_photo_is_read(tmp_path):
    path = FAULTS / "damaged" / "motion_photo_flip.heic"
    (checked,) = vld_jax.check(path)
    assert checked.pictures == 31 and checked.faults[0].place.startswith("video, picture")
    assert not vld_jax.repair(path, tmp_path / "out", guess=True, model="random").unrepaired


def test_real_recordings_are_ok(shared):
    found = {Path(each.file).name: each for each in vld_jax.check(shared / "recordings")}
    assert {each.status for each in found.values() if each.format} == {"ok"}
    assert [name for name, each in found.items() if each.notes] == ["wrong_mdat_size.mp4"]
