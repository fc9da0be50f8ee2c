import json
import os
import shutil
import tracemalloc

import av
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import vld_jax
from tests.recovery.archive.files import CONTAINERS, damaged, slices, stored_video
from vld_jax.media.containers.annex_b import join_nals, split_nals

KINDS = [*CONTAINERS, "heic"]


def check(path):
    (checked,) = vld_jax.check(path)
    return checked


def test_other_peoples_files(shared):
    folders = [shared / name for name in ("stored", "hevc")]
    found = {os.path.basename(each.file): each for each in vld_jax.check(folders)}  # noqa: PTH119
    broadcast = found.pop("broadcast_damaged.ts")
    assert sum("flagged" in fault.reason for fault in broadcast.faults) == 19
    assert found["av1.mp4"].reason == "it decodes" and "jpeg" in found["camera_10bit.hif"].reason
    unread = {"sources.tsv"}
    assert {name: each.status for name, each in found.items()} == {
        name: "unchecked" if name in unread else "ok" for name in found
    }
    assert [found[name].pictures for name in ("arrow.heic", "burst_sequence.heic")] == [49, 184]


@pytest.mark.parametrize("preset", ["ultrafast", "veryfast", "slow", "placebo"])
def test_x265s_presets_are_ok(preset, tmp_path):
    assert check(stored_video(tmp_path, preset=preset)).status == "ok"


@pytest.mark.parametrize("container", CONTAINERS)
def test_a_flip_is_found_with_its_offset_and_the_time_that_ffmpeg_gives(container, made):
    path = made(container)
    assert (check(path).status, check(path).pictures) == ("ok", 8)
    offsets = slices(path)[1]
    fault = check(damaged(path, (offsets[len(offsets) // 2], 16))).faults[-1]
    assert fault.offset in offsets and fault.place == "picture 2"
    if container != "annex-b":
        with av.open(str(path)) as file:
            first, second = (float(p.pts * p.time_base) for p in list(file.demux())[:2])
        assert 0 <= fault.time - (second - first) <= 0.081  # An edit list hides the first delay.


def test_a_flip_in_a_photo_names_its_tile(made):
    path = made("heic")
    (fault,) = check(damaged(path, (slices(path)[2][100], 1))).faults
    assert fault.place == "tile at row 2, column 1" and fault.time is None


@pytest.mark.parametrize("kind", KINDS)
def test_a_cut_and_a_zeroed_sector_are_damage(kind, made):
    path = made(kind)
    data, first = path.read_bytes(), slices(path)[0]
    assert check(damaged(path, data=data[: slices(path)[-1][-8]])).status == "damaged"
    zeroed = data[: first[300]] + bytes(512) + data[first[300] + 512 :]
    assert abs(check(damaged(path, data=zeroed)).faults[0].offset - first[300]) < 600


@pytest.mark.parametrize("name", [b"ftyp", b"moov", b"trak", b"stsz", b"hvcC", b"hev1", b"mdat"])
@pytest.mark.parametrize("step", [-4, 2], ids=["size", "name"])
def test_a_broken_box_is_damage(name, step, made):
    path = made("mp4")
    offset = path.read_bytes().rindex(name) + step
    assert check(damaged(path, (offset, 2))).status == "damaged"


def test_a_wrong_length_and_a_lost_picture(made, tmp_path):
    path = made("mp4")
    assert "length" in check(damaged(path, (slices(path)[3][2], 1))).reason
    nals = split_nals(made("annex-b").read_bytes())
    (tmp_path / "a").write_bytes(join_nals(nals[:4] + nals[5:]))
    assert "is missing" in check(tmp_path / "a").reason


def test_what_befalls_transport_packets(made):
    path = made("ts")
    data, at = path.read_bytes(), slices(path)[0][500] // 188 * 188
    assert "flagged" in check(damaged(path, (at + 1, 0x80))).reason
    assert "missing" in check(damaged(path, data=data[:at] + data[at + 188 :])).reason
    assert "broken" in check(damaged(path, (at, 1))).reason
    assert check(damaged(path, data=data[: at + 188] + data[at:])).status == "ok"  # Sent twice
    assert check(damaged(path, data=data + data)).pictures == 16
    assert check(damaged(path, data=data + data)).status == "ok"
    scrambled = [(start + 3, 0x80) for start in range(0, len(data), 188) if data[start + 1] & 1]
    assert "encrypted" in check(damaged(path, *scrambled)).reason


def test_a_recording_may_begin_anywhere(made):
    path = made("ts", "hevc", "keyint=4:repeat-headers=1:bframes=0")
    late = path.read_bytes()[slices(path)[0][500] // 188 * 188 :]
    assert (check(damaged(path, data=late)).status, check(path).pictures) == ("ok", 8)


def test_matroskas_checksum_covers_what_no_slice_does(made):
    path = made("mkv-crc")
    timestamp = slices(path)[2][0] - 2
    assert "checksum" in check(damaged(path, (timestamp, 1))).reason


def test_padding_is_a_habit_or_else_damage(made, shared, tmp_path):
    assert check(shared / "faults" / "padded_slices.265").status == "ok"
    nals = split_nals(made("annex-b").read_bytes())
    (tmp_path / "one").write_bytes(join_nals([*nals[:-1], nals[-1] + b"\x55"]))
    assert "stray" in check(tmp_path / "one").reason


def test_ok_is_never_said_of_what_was_not_read(made, tmp_path, monkeypatch):
    path = made("mp4")
    data, nals = path.read_bytes(), split_nals(made("annex-b").read_bytes())
    assert "encrypted" in check(damaged(path, data=data.replace(b"hev1", b"encv"))).reason
    assert "missing" in check(damaged(path, data=join_nals([nals[0], *nals[3:]]))).reason
    assert check(damaged(path, data=data + b"\0\0\1\nImage_UTC_Data")).status == "ok"
    os.mkfifo(tmp_path / "pipe")
    assert check(tmp_path / "pipe").status == "unchecked"

    def refuse(self, *_):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(type(path), "open", refuse)
    assert check(path).status == "unchecked" and "Permission denied" in check(path).reason


def test_a_folder_from_the_command_line(made, vld, tmp_path):
    folder, path = tmp_path / "é [all]", made("mp4")
    (folder / "deep").mkdir(parents=True)
    shutil.copy(made("heic"), folder / "deep" / "photo.jpg")
    (folder / "loop").symlink_to(folder)
    (folder / "notes.txt").write_text("text")
    assert vld("check", folder).status == 0
    shutil.copy(damaged(path, (slices(path)[0][99], 4)), folder / "a\x1b[2J\n.mp4")
    (folder / "empty.mov").touch()
    outcome = vld("check", folder)
    assert outcome.status == 1 and "\x1b" not in outcome.out and "picture 1 at 0:00" in outcome.out
    assert "Metadata is not checked" in outcome.out
    assert "Sound and metadata are not checked" in vld("check", folder, "--no-decode").out
    rows = json.loads(vld("check", folder, "--json").out)
    assert [row["status"] for row in rows] == ["damaged", "ok", "damaged", "unchecked", "unchecked"]
    assert {"offset", "reason"} <= set(rows[0]["faults"][0]) and all(row["reason"] for row in rows)
    vld("check", path, tmp_path / "absent").assert_refused("absent")


@pytest.mark.parametrize("container", ["mp4", "annex-b"])
def test_nearly_every_flip_is_noticed(container, made):
    path, rng = made(container), np.random.default_rng(0)
    offsets = rng.choice([offset for each in slices(path) for offset in each[12:]], 150)
    statuses = [check(damaged(path, (at, 1 << rng.integers(8)))).status for at in offsets]
    assert statuses.count("damaged") >= 0.95 * len(statuses)


WORDS = st.sampled_from([bytes(4), b"\xff" * 4, b"\x7f\xff\xff\xff", b"\0\0\0\1", b"\1" + bytes(7)])


@pytest.mark.parametrize("kind", ["mp4", "fragmented", "heic", "mkv", "live-mkv", "ts", "annex-b"])
@settings(max_examples=120)
@given(st.lists(st.tuples(st.floats(0, 0.999), WORDS | st.binary(max_size=4)), max_size=4))
def test_whatever_the_container_claims_there_is_a_verdict_and_little_is_held(kind, made, edits):
    path = made(kind)
    data = bytearray(path.read_bytes())
    outside = np.setdiff1d(np.arange(len(data)), [at for each in slices(path) for at in each[8:]])
    for share, word in edits:
        at = outside[int(share * len(outside))]
        data[at : at + len(word)] = word
    check(path)  # So that this thread's reader exists
    tracemalloc.start()
    checked = check(damaged(path, data=data))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 2**26 and bool(checked.faults) == (checked.status == "damaged")
    assert all(0 <= fault.offset <= len(data) for fault in checked.faults)
