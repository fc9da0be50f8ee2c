"""Corners of the containers' specifications, and files that are not what their names say."""

import errno
import io
import os
import struct

import av
import numpy as np
import pytest
from PIL import Image

import vld_jax
from tests.recovery.archive.files import CONTAINERS, box, damaged, full_box, slices
from tests.sample_media import clip
from vld_jax.media.containers.boxes import Box
from vld_jax.media.containers.mp4_tables import sample_sizes
from vld_jax.media.video.frames import picture_to_frame
from vld_jax.recovery.archive.checking import open_view


def check(path, **options):
    (checked,) = vld_jax.check(path, **options)
    return checked


def inserted(data, at, new, *parents):
    """With the sizes of the last boxes of these names grown to fit."""
    data = bytearray(data)
    for start in (data.rindex(name, 0, at) - 4 for name in parents):
        data[start : start + 4] = (int.from_bytes(data[start : start + 4]) + len(new)).to_bytes(4)
    return bytes(data[:at] + new + data[at:])


@pytest.mark.parametrize(("padding", "notes"), [(bytes(4), 0), (bytes(21), 0), (b"\1\2" * 8, 1)])
def test_bytes_at_the_end_of_a_box(padding, notes, made):
    data = (path := made("mp4")).read_bytes()
    parents = b"moov", b"trak", b"mdia", b"minf", b"stbl"
    checked = check(damaged(path, data=inserted(data, data.rindex(b"udta") - 4, padding, *parents)))
    assert (checked.status, checked.pictures, len(checked.notes)) == ("ok", 8, notes)


@pytest.mark.parametrize(
    ("codec", "old", "new"), [("h264", b"avc1", b"avc2"), ("hevc", b"hev1", b"hvc3")]
)
def test_rarer_names_of_the_codecs(codec, old, new, made):
    path = made("mp4", codec)
    assert check(damaged(path, data=path.read_bytes().replace(old, new))).pictures == 8


def test_sample_sizes_of_four_bits(tmp_path):
    (tmp_path / "a").write_bytes(full_box(b"stz2", 0, struct.pack(">2I", 4, 3), b"\x9a\x50"))
    with open_view(tmp_path / "a") as view:
        assert list(sample_sizes(Box.at(view, 0, view.size))[2]) == [9, 10, 5]


def test_a_mini_box_is_unchecked_by_name(tmp_path):
    (tmp_path / "a.heic").write_bytes(box(b"ftyp", b"mif3heic") + box(b"mini", bytes(40)))
    checked = check(tmp_path / "a.heic")
    assert checked.status == "unchecked" and "'mini'" in checked.reason


def test_an_extent_of_length_zero_ends_with_idat(made):
    data = (path := made("heic")).read_bytes()
    tile = data[slices(path)[0][0] : slices(path)[0][-1] + 1]
    configuration = data[data.index(b"hvcC") - 4 : data.index(b"ispe") - 4]
    size = full_box(b"ispe", 0, struct.pack(">2I", 64, 64))
    meta = full_box(
        b"meta",
        0,
        full_box(b"hdlr", 0, bytes(4), b"pict", bytes(13)),
        full_box(b"pitm", 0, b"\0\1"),
        full_box(b"iloc", 1, b"\x44\0\0\1", struct.pack(">4H2I", 1, 1, 0, 1, 0, 0)),
        box(b"idat", tile),
        full_box(b"iinf", 0, b"\0\1", full_box(b"infe", 2, b"\0\1\0\0hvc1\0")),
        box(
            b"iprp",
            box(b"ipco", configuration, size),
            full_box(b"ipma", 0, b"\0\0\0\1\0\1\2\x81\2"),
        ),
    )
    checked = check(damaged(path, data=data[:24] + meta))
    assert (checked.status, checked.pictures) == ("ok", 1)


def test_an_unknown_element_is_a_note_and_a_misnamed_block_is_not(made):
    data = (path := made("live-mkv")).read_bytes()
    at = data.index(b"\x1f\x43\xb6\x75")
    checked = check(damaged(path, data=data[:at] + b"\x7e\x7e\x83abc" + data[at:]))
    assert (checked.status, checked.pictures, len(checked.notes)) == ("ok", 8, 1)
    block = data.rindex(b"\xa3", 0, slices(path)[-1][0] - 4)
    assert "misnamed" in check(damaged(path, (block, 0x10))).reason


def test_packets_of_204_bytes(made, tmp_path):
    packets = np.frombuffer((path := made("ts")).read_bytes(), np.uint8).reshape(-1, 188)
    parity = np.random.default_rng(0).integers(0, 256, (len(packets), 16), np.uint8)
    data = np.hstack([packets, parity]).tobytes()
    assert (check(damaged(path, data=data)).status, check(damaged(path, data=data)).pictures) == (
        "ok",
        8,
    )
    vld_jax.repair(damaged(path, (204 * 9 + 2, 4), data=data), tmp_path / "out")
    assert (tmp_path / "out").read_bytes() == data


@pytest.mark.parametrize("name", ["a.mp4", "a.HEIC", "a.jpg", "a.mkv", "a.avi", "a.png", "a.265"])
@pytest.mark.parametrize(
    ("data", "kind"),
    [(b"", "cut_off"), (bytes(999), "zeroed"), (np.random.default_rng(0).bytes(999), "garbage")],
    ids=["empty", "zeroed", "garbage"],
)
def test_a_file_that_is_named_as_media_and_is_none(name, data, kind, tmp_path):
    (tmp_path / name).write_bytes(data)
    (tmp_path / "b.bin").write_bytes(data)
    assert [fault.kind for fault in check(tmp_path / name).faults] == [kind]
    assert check(tmp_path / "b.bin").status == "unchecked"


def test_a_name_may_belong_to_another_format(tmp_path):
    (tmp_path / "a.ts").write_text("export const größe = 1;\n")
    (tmp_path / "b.mts").write_text("export {};\n", "utf-16")
    (tmp_path / "c.ts").touch()
    Image.new("RGB", (8, 8)).save(tmp_path / "d.heic", "png")
    assert {each.status for each in vld_jax.check(tmp_path)} == {"unchecked"}


def test_the_video_after_a_jpeg(made, tmp_path):
    Image.new("RGB", (64, 64)).save(file := io.BytesIO(), "jpeg", comment="GCamera:MotionPhoto=1")
    path = made("mp4")
    data, at = file.getvalue() + path.read_bytes(), file.tell() + slices(path)[0][900]
    assert check(damaged(path, data=data)).pictures == 1 + 8
    assert check(damaged(path, (at, 4), data=data)).faults[0].place == "video, picture 1"


def with_sound(path, container, codec, pixels="yuv420p"):
    with av.open(
        str(path), "w", container, CONTAINERS["mov" if container != "matroska" else "mkv"][1]
    ) as file:
        video, sound = (
            file.add_stream(codec, rate=25),
            file.add_stream("aac", rate=8000, layout="mono"),
        )
        context = video.codec_context
        context.height, context.width, context.pix_fmt = 128, 192, pixels
        for frame in [*map(picture_to_frame, clip(0, 8, 128, 192)), None]:
            file.mux(video.encode(frame))
        noise = np.random.default_rng(0).normal(0, 0.1, (1, 8192)).astype(np.float32)
        samples = av.AudioFrame.from_ndarray(noise, "fltp", "mono")
        samples.sample_rate = 8000
        file.mux([*sound.encode(samples), *sound.encode(None)])
    return path


@pytest.mark.parametrize("container", ["mov", "matroska"])
def test_a_codec_that_we_cannot_parse(container, tmp_path):
    path = with_sound(tmp_path / "a", container, "prores", "yuv422p10le")
    data, checked, decoded = path.read_bytes(), check(path, decode=False), check(path)
    assert (checked.status, decoded.status) == ("unchecked", "ok")
    assert [(e.kind, e.check) for e in checked.tracks] == [
        ("video", "container"),
        ("sound", "container"),
    ]
    assert list(map(str, decoded.tracks)) == [
        f"{e}, decoded" for e in ("prores video", "aac sound")
    ]
    assert check(damaged(path, data=data[:-200])).faults[0].kind == "cut_off"
    header = data.rindex(struct.pack(">2H", 192, 128)) - 8  # Of the last picture
    spoilt = damaged(path, (header, 0xFF))
    assert (check(spoilt, decode=False).status, check(spoilt).faults[0].kind) == (
        "unchecked",
        "decoding",
    )


def test_a_recording_that_ends_inside_its_sound(tmp_path):
    data = bytearray((path := with_sound(tmp_path / "a", "mp4", "libx264")).read_bytes())
    at = data.index(b"mdat") - 4
    data[at : at + 4] = bytes(4)  # It then goes on to the end of the file.
    assert check(damaged(path, data=data)).status == "ok"
    assert check(damaged(path, data=data[:-50])).faults[0].kind == "cut_off"


@pytest.fixture
def bad_sector(monkeypatch):
    """Makes the disk fail on 4 KB of every file."""
    read = os.pread

    def failing(descriptor, count, offset):
        if offset < 2**15 + 4096 and offset + count > 2**15:
            raise OSError(errno.EIO, os.strerror(errno.EIO))
        return read(descriptor, count, offset)

    return lambda: monkeypatch.setattr(os, "pread", failing)


@pytest.mark.parametrize("container", CONTAINERS)
def test_a_bad_sector_is_reported_and_the_rest_is_read(container, made, bad_sector, tmp_path):
    path = made(container, "hevc", "qp=4:keyint=1")
    flip = slices(path)[-1][2000], 8
    copy, expected = damaged(path, flip), bytearray(path.read_bytes())
    expected[2**15 : 2**15 + 4096] = bytes(4096)
    bad_sector()
    faults = check(copy).faults
    assert any(e.kind == "unreadable" and 2**15 <= e.offset < 2**15 + 4096 for e in faults)
    assert faults[-1].offset > flip[0] - 2000
    repaired = vld_jax.repair(copy, tmp_path / "out", seconds=2, guess=True, model="random")
    assert (repaired.unrepaired[0].offset, repaired.unrepaired[0].end) == (2**15, 2**15 + 4096)
    assert (tmp_path / "out").read_bytes()[: flip[0] - 2000] == expected[: flip[0] - 2000]


@pytest.mark.parametrize("container", CONTAINERS)
def test_a_file_that_shrinks_while_it_is_read(container, made, vld, monkeypatch):
    path, read = damaged(made(container, "hevc", "qp=4:keyint=1")), os.pread

    def shrinking(descriptor, count, offset):
        os.truncate(path, 20_000)
        return read(descriptor, count, offset)

    monkeypatch.setattr(os, "pread", shrinking)
    outcome = vld("check", path)
    assert outcome.status == 1 and "shrank" in outcome.out


def test_a_wrong_size_of_sound_is_reported_and_not_guessed(shared, tmp_path):
    data = (shared / "stored" / "fragmented_h264.mp4").read_bytes()
    repaired = vld_jax.repair(damaged(tmp_path / "a", (1705, 64), data=data), tmp_path / "out")
    assert repaired.unrepaired and not repaired.repairs
