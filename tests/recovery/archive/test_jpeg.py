import os
import struct
import tracemalloc

import av
import numpy as np
import pytest
from PIL import Image, ImageDraw

import vld_jax
from tests.jpeg_files import CODINGS, flipped, jpeg, pixels, psnr, scene, two_images, with_thumbnail
from vld_jax.media.jpeg.headers import read_headers
from vld_jax.media.jpeg.reading import read_image
from vld_jax.media.jpeg.writing import encode


@pytest.fixture
def check(tmp_path):
    def run(data, name="photo.jpg", **options):
        (tmp_path / name).write_bytes(data)
        return vld_jax.check(tmp_path / name, **options)[0]

    return run


@pytest.fixture
def repair(tmp_path):
    def run(data, name="photo.jpg", **options):
        (tmp_path / name).write_bytes(data)
        result = vld_jax.repair(tmp_path / name, tmp_path / "out", **options, overwrite=True)
        return result, (tmp_path / "out").read_bytes()

    return run


def harmful_flips(data, count, seed=0):
    rng, truth, headers = np.random.default_rng(seed), pixels(data), read_headers(data)
    while count:
        flip = int(rng.integers(headers.scans[0].start, headers.end - 2)), 1 << int(rng.integers(8))
        try:
            is_harmful = psnr(pixels(flipped(data, flip)), truth) < 45
        except OSError:
            is_harmful = True
        if is_harmful:
            count -= 1
            yield flip


def segment(data, marker, index=0):
    return [each for each in read_headers(data).segments if each.marker == marker][index]


def with_dc_step(data, mcu, steps, metadata=b""):
    reading = read_image(data, read_headers(data), True)
    reading.mcus[mcu:, reading.layout.component_of == 0, 0] += steps
    return encode(reading.mcus, reading.layout, *scene().size[::-1], metadata)


@pytest.mark.parametrize("name", CODINGS)
def test_every_coding_is_ok(check, name):
    checked = check(jpeg(**CODINGS[name]), decode=True)
    assert (checked.status, checked.format, checked.notes) == ("ok", "jpeg", [])
    assert [str(each) for each in checked.tracks] == ["JPEG image, every block"]


def test_real_cameras_are_ok_and_the_found_photo_is_not(shared):
    results = vld_jax.check([*shared.glob("jpeg/*.jpg"), shared / "jpeg/motion_jpeg.avi"])
    assert [each.file for each in results if each.status != "ok"] == [
        str(shared / "jpeg/found_damaged.jpg")
    ]
    assert {each.pictures for each in results if "ultra_hdr" in each.file} == {3}


@pytest.mark.parametrize(
    ("change", "notes"),
    [
        (lambda data: data + b"trailer" + data[700:5000], 0),
        (lambda data: data[:-2] + b"\xff" * 5 + data[-2:], 0),
        (lambda data: data[:-2], 1),
        (lambda data: data[:-2] + bytes(7) + data[-2:], 1),
        (lambda data: data[:-3] + data[-2:], 1),
        (lambda data: data[:20] + b"junk" + data[20:], 1),
        (lambda data: data.replace(b"\x03\x11\0\x3f\0", b"\x03\x11\0\0\0"), 1),
    ],
    ids=["trailer", "fill", "no end", "zeros at the end", "no last byte", "junk", "wrong band"],
)
def test_what_cameras_do_is_no_damage(check, repair, change, notes):
    checked = check(data := change(jpeg()))
    assert (checked.status, len(checked.notes)) == ("ok", notes)
    assert repair(data, guess=True)[1] == data


@pytest.mark.parametrize(
    ("marker", "depth", "name"),
    [(0xC9, 8, "arithmetic"), (0xC3, 8, "lossless"), (0xC1, 12, "12-bit")],
)
def test_other_processes_are_unchecked_by_name(check, marker, depth, name):
    data = jpeg().replace(b"\xff\xc0\0\x11\x08", bytes([255, marker, 0, 17, depth]))
    checked = check(data, decode=False)
    assert checked.status == "unchecked" and name in checked.reason
    assert check(data).status != "damaged"


def test_a_step_in_dc_is_damage_if_it_has_a_stair_and_else_a_note(check):
    (fault,) = check(with_dc_step(jpeg(), 41 * 12 + 20, 48)).faults
    assert (fault.kind, fault.place) == ("seam", "48% of the way down")
    straight = check(with_dc_step(jpeg(), 41 * 12, 48))
    assert straight.status == "ok" and "may be damage" in straight.notes[0].reason


def test_a_thumbnail_confirms_a_straight_step(check):
    exif = segment(data := with_thumbnail(), 0xE1)
    assert check(with_dc_step(data, 41 * 12, 24, data[exif.start : exif.end])).status == "damaged"


@pytest.mark.parametrize("options", [{}, {"restart_marker_rows": 1}, {"quality": 30}])
def test_hard_edges_on_the_grid_are_no_damage(check, options):
    banner, collage, tabs = scene().copy(), scene().copy(), Image.new("RGB", (640, 400), "silver")
    ImageDraw.Draw(banner, "RGBA").rectangle((0, 352, 650, 410), (0, 0, 0, 60))
    collage.paste(scene(1).crop((0, 0, 650, 250)), (0, 160))
    for box in ((320, 64, 640, 80), (0, 80, 640, 400)):
        ImageDraw.Draw(tabs).rectangle(box, "white")
    assert {check(jpeg(each, **options)).status for each in (banner, collage, tabs)} == {"ok"}


@pytest.mark.parametrize("name", ["420", "444, optimised", "grey", "restart rows", "progressive"])
def test_harmful_flips_come_back(repair, name):
    data, outcomes = jpeg(**CODINGS[name]), []
    for flip in harmful_flips(data, 8):
        result, written = repair(flipped(data, flip), seconds=60)
        is_sure = all(each.is_sure for each in result.repairs)
        assert not (result.repairs and is_sure) or written == data
        if result.status == "damaged":
            outcomes.append(written == data)
            assert psnr(pixels(written), pixels(data)) > 48
    # In so small a picture, a good share of the seams lie too near a row's end to be certain.
    assert len(outcomes) >= 5 and sum(outcomes) >= 3


def test_several_flips_far_apart(repair):
    data = jpeg()
    flips = sorted(harmful_flips(data, 12, seed=1))[1::4]
    result, written = repair(flipped(data, *flips), seconds=60)
    assert len(result.repairs) == 3 and not result.unrepaired
    assert psnr(pixels(written), pixels(data)) > 50


def test_flips_that_make_or_break_markers_and_stuffing(repair):
    data = jpeg(restart_marker_rows=4)
    stuffed, restart = data.index(b"\xff\0", 20_000), data.index(b"\xff\xd2", 1000)
    made = next(
        at for at in range(30_000, len(data)) if data[at] == 0xFE and 0 < data[at + 1] < 0xC0
    )
    for flip in (
        (stuffed, 0x10),
        (stuffed + 1, 4),
        (restart, 2),
        (restart + 1, 1),
        (restart + 1, 0x40),
        (made, 1),
    ):
        result, written = repair(flipped(data, flip), seconds=60)
        assert [each.offset for each in result.repairs] == [flip[0]]
        assert written == data or not result.repairs[0].unique


@pytest.mark.parametrize(
    ("marker", "at", "mask"),
    [
        (0xE0, -1, 1),  # The start marker
        (0xE0, 2, 2),  # A length
        (0xDB, 1, 4),
        (0xDB, 5, 0x40),  # The step of the DC
        (0xDB, 8, 0x20),
        (0xC0, 1, 2),
        (0xC0, 5, 1),  # The height
        (0xC0, 8, 0x20),  # The width
        (0xC0, 11, 0x10),  # The sampling
        (0xC0, 12, 1),  # The choice of a table
        (0xC4, 7, 1),  # A count of codes
        (0xC4, 23, 1),  # A symbol
        (0xDA, 6, 0x10),
    ],
)
def test_flips_in_the_headers_come_back(repair, marker, at, mask):
    data = jpeg()
    result, written = repair(flipped(data, (segment(data, marker).start + at, mask)), seconds=60)
    assert written == data and not result.unrepaired


def test_a_flip_in_an_optimised_table_is_not_blamed_on_the_data(repair):
    data = jpeg(optimize=True, restart_marker_rows=1)
    assert repair(flipped(data, (segment(data, 0xC4, 1).start + 33, 2)), seconds=60)[1] == data


@pytest.mark.parametrize("length", [12, 100, 4096])
def test_a_zeroed_stretch_is_never_repaired(repair, length):
    data = jpeg()
    for at in (9000, 21_000, 33_000):
        result, written = repair(
            broken := data[:at] + bytes(length) + data[at + length :], guess=True, seconds=1
        )
        assert written == broken and (result.unrepaired or result.status == "ok")


def test_a_garbled_stretch_is_patched_up_only_on_request(repair, shared):
    data = (shared / "jpeg/htc_tytn_ii.jpg").read_bytes()
    broken = data[:100_000] + np.random.default_rng(1).bytes(24) + data[100_024:]
    assert len(repair(broken, guess=True, seconds=60)[0].repairs) > 1
    result, written = repair(broken, seconds=60)
    assert written == broken and result.unrepaired


def test_what_repair_calls_repaired_is_nearly_the_original(repair):
    rng, results = np.random.default_rng(0), []
    for name in ("420", "444, optimised", "restart rows") * 6:
        data = jpeg(scene(0, 208, 400), **CODINGS[name])
        at, length = int(rng.integers(2000, len(data) - 2000)), int(rng.choice([2, 4, 16, 64]))
        result, written = repair(data[:at] + rng.bytes(length) + data[at + length :], seconds=60)
        if result.repairs and not result.unrepaired:
            results.append(psnr(pixels(written), pixels(data)))
    assert results and min(results) > 45


@pytest.mark.parametrize("options", [{}, {"optimize": True}, {"optimize": True, "quality": 5}])
def test_data_that_turns_to_zeros_is_damaged_though_they_read_as_blocks(check, options):
    data = jpeg(**options)
    (fault,) = check(data[: len(data) // 2] + bytes(2**17) + data[-2:]).faults
    assert fault.kind == "zeroed"


def test_the_habits_of_other_peoples_encoders_are_no_damage(shared, repair):
    paths = sorted((shared / "faults/photos/intact").iterdir())
    assert [each.status for each in vld_jax.check(paths)] == ["ok"] * 6
    assert not any(repair(each.read_bytes(), guess=True)[0].repairs for each in paths)


def test_a_height_of_zero_is_taken_from_after_the_data(check):
    at = read_headers(data := jpeg()).frame.segment.body + 1
    checked = check(data[:at] + bytes(2) + data[at + 2 : -2] + b"\xff\xdc\0\4\1\x9a\xff\xd9")
    assert (checked.status, checked.tracks[0].check) == ("ok", "blocks")


def test_a_cut_off_or_wiped_photo_is_sent_to_salvage(check):
    for data, kind in ((jpeg()[:9000], "cut_off"), (bytes(512) + jpeg()[512:], "zeroed")):
        checked = check(data)
        assert (checked.faults[0].kind, checked.command_that_helps) == (kind, "salvage")


def test_the_thumbnail_and_further_images_are_read_and_repaired(check, repair):
    for data, place in ((with_thumbnail(), "thumbnail"), (two_images(), "image 2")):
        start = data.index(b"\xff\xd8\xff", 2)
        broken = flipped(data, (data.index(b"\xff\0", start + 1500) + 1, 8))
        assert check(data).pictures == 2 and check(broken).faults[0].place.startswith(place)
        assert not repair(broken, guess=True)[0].unrepaired
    first = two_images()[: read_headers(two_images()).end]
    assert (check(first).status, len(check(first).notes)) == ("ok", 1)


def test_a_state_proves_the_repair_of_a_harmless_flip(tmp_path, repair):
    data, path = jpeg(), tmp_path / "photo.jpg"
    path.write_bytes(data)
    vld_jax.check(path, state=tmp_path / "state")
    times = path.stat().st_atime_ns, path.stat().st_mtime_ns
    path.write_bytes(flipped(data, (12, 1)))
    os.utime(path, ns=times)
    (proved,) = vld_jax.repair(path, tmp_path / "out", state=tmp_path / "state").repairs
    assert proved.decided_by == "known hash" and (tmp_path / "out").read_bytes() == data


@pytest.mark.parametrize("suffix", ["avi", "mov"])
def test_motion_jpeg(tmp_path, check, repair, suffix):
    with av.open(str(path := tmp_path / f"made.{suffix}"), "w") as file:
        stream = file.add_stream(
            "mjpeg", 10, width=650, height=410, pix_fmt="yuvj422p", bit_rate=10**7
        )
        for seed in range(3):
            file.mux(stream.encode(av.VideoFrame.from_image(scene(seed))))
        file.mux(stream.encode())
    data, name = path.read_bytes(), f"video.{suffix}"
    assert (check(data, name).status, check(data, name).pictures) == ("ok", 3)
    broken = flipped(data, (data.index(b"\xff\0", len(data) // 2) + 1, 8))
    fault = check(broken, name).faults[0]
    assert fault.place.startswith("picture 2") and fault.time == pytest.approx(0.1)
    result, _ = repair(broken, name)
    assert [e.offset for e in result.repairs] in (
        [fault.offset],
        [fault.offset + 1],
    ) and not result.unrepaired
    assert check(data[: len(data) // 2], name).status == "damaged"


def test_the_command_says_that_it_chose_and_draws_a_preview(vld, tmp_path):
    data = jpeg()
    (path := tmp_path / "photo.jpg").write_bytes(flipped(data, list(harmful_flips(data, 7))[-1]))
    assert vld("check", path, "--report", tmp_path / "report.html").status == 1
    assert "data:image/webp" in (tmp_path / "report.html").read_text()
    done = vld("repair", path, tmp_path / "out.jpg", "--preview", tmp_path / "previews")
    assert done.status == 0 and "a choice, by how well the blocks fit together" in done.out
    assert Image.open(tmp_path / "previews/photo.jpg.photo.png").width > 1300


def test_a_huge_claim_takes_little_memory(check):
    for data in (jpeg(), jpeg(progressive=True)):
        at = read_headers(data).frame.segment.body + 1
        check(data)
        tracemalloc.start()
        checked = check(data[:at] + struct.pack(">2H", 16_000, 16_000) + data[at + 4 :])
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        assert checked.status == "damaged" and peak < 2**27
        assert "pixels" in check(data[:at] + b"\xff" * 4 + data[at + 4 :]).reason


def mangled(data, rng):
    result = bytearray(data)
    for _ in range(rng.integers(1, 5)):
        at = int(rng.integers(min(len(result), 700) if rng.random() < 0.5 else len(result)))
        length, kind = int(2 ** rng.uniform(0, 9)), rng.integers(6)
        if kind < 2:
            result[at] = rng.choice(
                [0, 1, 0xFF, result[at] ^ 1 << rng.integers(8), rng.integers(256)]
            )
        else:
            new = [rng.bytes(length), bytes(length), b"", data[-length:]][kind - 2]
            result[at : at + length * (rng.random() < 0.8)] = new
        result = result or bytearray(b"\xff")
    return bytes(result[: rng.integers(len(result)) + 1] if rng.random() < 0.15 else result)


@pytest.mark.parametrize("seed", range(len(CODINGS)))
def test_fuzzing(tmp_path, check, repair, seed, monkeypatch):
    monkeypatch.setattr("vld_jax.recovery.salvage.results._SECONDS", 0.05)
    rng, options = np.random.default_rng(seed), list(CODINGS.values())[seed % len(CODINGS)]
    data = (
        with_thumbnail(scene(2, 100, 150), **options)
        if seed % 2
        else jpeg(scene(2, 100, 150), **options)
    )
    for trial in range(40):
        checked = check(broken := mangled(data, rng))
        if trial % 4 == 0:
            _, written = repair(broken, seconds=0.05, guess=True)
            assert written == broken or checked.status == "damaged"
            saved = vld_jax.salvage(tmp_path / "photo.jpg", tmp_path / "saved.jpg", overwrite=True)
            assert not saved.output or pixels((tmp_path / "saved.jpg").read_bytes()).size


def test_the_end_marker_is_not_spent_on_a_missing_block(repair):
    (image := scene().copy()).paste("black", (0, 380, 650, 410))
    data = jpeg(image)
    result, written = repair(short := data[:-6] + data[-2:], guess=True, seconds=2)
    assert written.endswith(b"\xff\xd9") and (written == short or not result.unrepaired)
