"""Recordings that are cut off or holed, made by FFmpeg's muxers with x264 and x265."""

import hashlib
import shutil
import struct
import subprocess

import av
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import vld_jax
from benchmarks.salvage_trials import as_recorded, cut_trial, digests_of, frames_of, packets_of
from tests.jpeg_files import psnr, scene
from tests.recovery.archive.files import ENCODERS, damaged, slices
from tests.sample_media import clip
from vld_jax.media.video.frames import picture_to_frame
from vld_jax.media.video.images import read_image

SUFFIXES = {"mp4": ".mp4", "mov": ".mov", "fragmented": ".mp4", "mkv": ".mkv", "ts": ".ts"}


def record(path, codec="h264", extra="", sound="aac", seed=0, rate=25):
    """As a camera does, with the index at the end."""
    encoder, key, parameters = ENCODERS[codec]
    with av.open(str(path), "w") as file:
        options = {key: f"{parameters}:keyint=12:{extra}".strip(":")}
        video = file.add_stream(encoder, rate=rate, options=options)
        video.codec_context.height, video.codec_context.width = 128, 192
        video.set_display_rotation(90)
        audio = file.add_stream(sound, rate=48000, layout="stereo")
        rng, count = np.random.default_rng(seed), 48000 // rate
        for index, frame in enumerate(map(picture_to_frame, clip(seed, 30, 128, 192))):
            tones = np.sin((index * count + np.arange(count)) * [[0.02], [0.031]]) / 4
            wave = (tones + rng.normal(0, 0.003, tones.shape)).astype(np.float32)
            samples = av.AudioFrame.from_ndarray(wave, "fltp", "stereo")
            samples.sample_rate, samples.pts, frame.pts = 48000, index * count, index
            file.mux([*video.encode(frame), *audio.encode(samples)])
        file.mux([*video.encode(None), *audio.encode(None)])
    return path


def assert_plays(path):
    assert vld_jax.check(path, strict=True, decode=True)[0].status == "ok"
    if shutil.which("ffmpeg"):
        command = ["ffmpeg", "-v", "warning", "-i", path, "-f", "null", "-"]
        assert not subprocess.run(command, capture_output=True, text=True, check=True).stderr


@pytest.fixture
def work(tmp_path):
    """A folder with no healthy neighbour in it."""
    (tmp_path / "work").mkdir()
    return tmp_path / "work"


@pytest.mark.parametrize(
    ("name", "codec", "sound"),
    [("a.mp4", "h264", "aac"), ("a.mp4", "hevc", "aac"), ("a.mov", "h264", "pcm_s16be")],
)
@pytest.mark.parametrize("share", [0.4, 0.9])
def test_a_cut_recording_comes_back_like_a_healthy_one(name, codec, sound, share, tmp_path, work):
    path, like = (record(tmp_path / f"{n}{name}", codec, "", sound, n) for n in (0, 1))
    counts, drift = cut_trial(path, int(share * as_recorded(path)[2]), like, work)
    assert counts["exact"] == counts["pictures"] > 5 and counts["sound back"] == counts["sound"]
    (out,) = (work / "out").iterdir()
    assert drift < 0.005 and next(frames_of(out)).rotation == 90
    assert_plays(out)


@pytest.mark.parametrize(
    ("codec", "extra"),
    [
        ("h264", "qp=31:ref=5"),
        ("h264", "cabac=0:bframes=0:8x8dct=0:weightp=0"),
        ("h264", "interlaced=1:slices=2"),
        ("hevc", ""),
        ("hevc", "ctu=32:signhide=0:sao=0:amp=1:rect=1:tu-inter-depth=2"),
    ],
)
def test_lost_parameter_sets_are_found(codec, extra, tmp_path, work):
    path = record(tmp_path / "a.mp4", codec, extra)
    counts, _ = cut_trial(path, int(0.9 * as_recorded(path)[2]), None, work)
    assert counts["exact"] == counts["pictures"] > 20 and counts["sound back"] == counts["sound"]


def test_a_neighbour_that_fits_is_found_and_flags_override_it(vld, tmp_path, work):
    data, _, end = as_recorded(record(tmp_path / "a.mp4"))
    (work / "cut.mp4").write_bytes(data[: end - 500])
    record(work / "other.mp4", extra="cabac=0")
    record(work / "twin.mp4", seed=1)
    assert "`vld salvage`" in vld("check", work / "cut.mp4").out
    command = "salvage", work / "cut.mp4", tmp_path / "out.mkv", "--json"
    assert vld(*command).json()["parameter_sets_from"] == str(work / "twin.mp4")
    assert_plays(tmp_path / "out.mkv")
    flags = "--rate", 10, "--rotation", 0, "--colour", "bt709", "--preview", tmp_path / "shown"
    assert vld("salvage", work / "cut.mp4", tmp_path / "out.mp4", *flags).status == 0
    first, second, *_ = frames_of(tmp_path / "out.mp4")
    assert (second.time - first.time, first.rotation) == (pytest.approx(0.1), 0)
    assert len(list((tmp_path / "shown").iterdir())) == 1


def test_the_sound_corrects_the_healthy_files_rate(tmp_path, work):
    data, _, _ = as_recorded(record(tmp_path / "a.mp4", rate=15))
    (work / "cut.mp4").write_bytes(data)
    result = vld_jax.salvage(work / "cut.mp4", work / "out.mp4", record(tmp_path / "b.mp4"))
    assert result.seconds == pytest.approx(2) and "length of the sound" in result.guessed[0]


@pytest.mark.parametrize("spoil", ["mdat of size 0", "first sector", "half of the index"])
def test_what_is_left_of_the_index_is_used(spoil, tmp_path, work):
    data = bytearray((path := record(tmp_path / "a.mp4")).read_bytes())
    if spoil == "mdat of size 0":
        data[data.index(b"mdat") - 4 : data.index(b"mdat")] = bytes(4)
    elif spoil == "first sector":
        data[:512] = b"\xff" * 512
    else:
        del data[data.index(b"stsz") :]
    (work / "in.mp4").write_bytes(data)
    result = vld_jax.salvage(work / "in.mp4", work / "out.mp4")
    assert digests_of(work / "out.mp4") == digests_of(path) and result.sound_seconds > 1.15
    assert result.parameter_sets_from in (None, "the file itself")
    assert_plays(work / "out.mp4")


@pytest.mark.parametrize("container", SUFFIXES)
def test_a_cut_off_file_that_has_its_framing(container, made, tmp_path):
    path, out = made(container, "h264", "bframes=0"), tmp_path / f"out{SUFFIXES[container]}"
    vld_jax.salvage(damaged(path, data=path.read_bytes()[: slices(path)[6][40]]), out)
    assert digests_of(out)[:6] == digests_of(path)[:6]
    assert_plays(out)


@pytest.mark.parametrize(
    ("codec", "extra"),
    [("h264", ""), ("h264", "bframes=0:slices=3"), ("hevc", ""), ("hevc", "open-gop=0")],
)
def test_after_a_hole_every_picture_is_there_at_its_time(codec, extra, tmp_path, work):
    path, rng = (
        record(tmp_path / "a.mp4", codec, f"qp=32:{extra}".strip(":")),
        np.random.default_rng(1),
    )
    original, times = path.read_bytes(), [frame.time for frame in frames_of(path)]
    for size in (512, 2048, 4096, 8192):
        start = int(rng.integers(1000, original.index(b"moov") - size - 4))
        hole = rng.bytes(size) if size == 2048 else bytes(size)
        (work / "in.mp4").write_bytes(original[:start] + hole + original[start + size :])
        result = vld_jax.salvage(work / "in.mp4", work / "out.mp4", overwrite=True)
        assert [frame.time for frame in frames_of(work / "out.mp4")] == pytest.approx(
            times, abs=1e-3
        )
        assert result.exact + result.affected + len(result.concealed) == 30
        assert vld_jax.check(work / "out.mp4", decode=True)[0].status == "ok"


def trim(path, start, seconds):
    """As an editor does that keeps all the data."""
    data = bytearray(path.read_bytes())
    with av.open(str(path)) as file:
        scales = [each.time_base.denominator for each in file.streams]
    at = data.index(b"moov")
    duration = round(seconds * struct.unpack_from(">I", data, data.index(b"mvhd", at) + 16)[0])
    for scale in scales:
        header, at = data.index(b"tkhd", at), data.index(b"elst", at + 4)
        first = struct.unpack_from(">i", data, at + 16)[0]
        struct.pack_into(">Ii", data, at + 12, duration, first + round(start * scale))
        struct.pack_into(">I", data, header + 24, duration)
    path.write_bytes(data)
    return path


def shown(path):
    return [(round(each.time, 3), each.to_ndarray().tobytes()) for each in frames_of(path)]


@pytest.mark.parametrize("codec", ["h264", "hevc"])
@pytest.mark.parametrize(("start", "seconds"), [(0, 0.72), (0.12, 0.4), (0.6, 0.4), (0.6, 0.6)])
def test_what_an_editor_has_trimmed_stays_hidden(codec, start, seconds, tmp_path, work):
    path = trim(record(tmp_path / "a.mp4", codec), start, seconds)
    assert len(shown(path)) == round(25 * seconds)
    vld_jax.salvage(path, out := work / "out.mov")
    assert shown(out) == shown(path)
    assert digests_of(out) == digests_of(path)
    with av.open(str(out)) as file:
        assert file.duration / av.time_base == pytest.approx(seconds, abs=0.03)
    assert vld_jax.check(out, strict=True, decode=True)[0].status == "ok"


@pytest.mark.parametrize("name", ["out.mkv", "out.ts"])
def test_a_container_that_would_show_what_was_trimmed_is_refused(name, vld, tmp_path, work):
    vld("salvage", trim(record(tmp_path / "a.mp4"), 0.12, 1), work / name).assert_refused("trimmed")
    assert not list(work.iterdir())


@pytest.mark.parametrize(
    "name", ["recordings/iphone_hevc.mp4", "recordings/samsung_slow_motion.mp4"]
)
def test_a_phones_trimmed_recording_shows_the_same_pictures(name, shared, tmp_path):
    vld_jax.salvage(shared / name, tmp_path / "out.mov")
    assert shown(tmp_path / "out.mov") == shown(shared / name)


def test_a_track_that_the_output_cannot_hold_is_refused_by_the_outputs_name(vld, shared, tmp_path):
    result = vld("salvage", shared / "stored/av1.mp4", tmp_path / "out.ts")
    assert result.status == 2 and "out.ts: it cannot hold" in result.err
    assert "partial" not in result.err and not list(tmp_path.iterdir())


@pytest.mark.parametrize("container", ["fragmented", "mkv", "ts"])
def test_a_hole_in_another_container(container, made, tmp_path):
    path = made(container, "hevc", "keyint=4:repeat-headers=1:open-gop=0")
    data, start, out = (
        bytearray(path.read_bytes()),
        slices(path)[1][-100],
        tmp_path / f"out{SUFFIXES[container]}",
    )
    data[start : start + 512] = bytes(512)
    assert vld_jax.salvage(damaged(path, data=data), out).concealed
    # A fragment's or a block's header is lost with the pictures that it counted.
    assert len(digests_of(out)) >= (8 if container == "ts" else 6)
    assert digests_of(out)[-3:] == digests_of(path)[-3:]


def test_two_damaged_copies_give_the_original(vld, tmp_path, work):
    original, rng = record(tmp_path / "a.mp4").read_bytes(), np.random.default_rng(0)
    key = slices(tmp_path / "a.mp4")[0]
    for name, holes, end in (
        ("one", (key[200], original.index(b"stsz") - 20), None),
        ("two", (key[1500],), -30),
    ):
        data = bytearray(original)
        for start in holes:
            data[start : start + 100] = rng.bytes(100)
        (work / name).write_bytes(data[:end])
    for first, second in (("one", "two"), ("two", "one")):
        document = vld(
            "salvage", work / first, work / "out", "--copy", work / second, "--json", "--overwrite"
        ).json()
        assert (work / "out").read_bytes() == original and document["bytes_from_copies"] >= 98
    (work / "other").write_bytes(rng.bytes(len(original)))
    vld("salvage", work / "one", work / "new", "--copy", work / "other").assert_refused("no copy")


@pytest.mark.parametrize("is_cut", [False, True])
def test_a_photo_keeps_its_other_tiles(is_cut, made, tmp_path):
    path, out = made("heic"), tmp_path / "out.heic"
    data, start = bytearray(path.read_bytes()), slices(path)[3][0] - 20
    data[start : None if is_cut else start + 512] = b"" if is_cut else bytes(512)
    result = vld_jax.salvage(damaged(path, data=data), out)
    old, new = (read_image(each).rgb().astype(int) for each in (path, out))
    assert (result.exact, len(result.concealed), vld_jax.check(out)[0].status) == (2, 2, "ok")
    assert (
        np.array_equal(old[:60], new[:60])
        and np.abs(old - new)[64:].mean() < np.abs(old - 128)[64:].mean()
    )


def test_a_grid_keeps_one_configuration_and_is_no_worse_than_libheif_shows_it(shared, tmp_path):
    photos, out = shared / "faults/photos", tmp_path / "out.heic"
    vld_jax.salvage(photos / "grid/in.heic", out)
    assert out.read_bytes().count(b"hvcC") == 1
    paths = photos / "truth/grid.heic", photos / "grid/in.heic", out
    truth, before, after = (read_image(each).rgb().astype(np.float32) for each in paths)
    assert np.mean((after - truth) ** 2) < np.mean((before - truth) ** 2) / 2
    np.testing.assert_array_equal(after[260:], truth[260:])


def test_a_smear_that_no_blur_would_better_is_kept(shared, tmp_path):
    vld_jax.salvage(path := shared / "faults/photos/heic_worse/in.heic", tmp_path / "out.heic")
    before, after = (read_image(e).rgb().astype(np.float32) for e in (path, tmp_path / "out.heic"))
    assert np.mean((after - before) ** 2) < 30


def test_a_real_photo_is_filled_from_its_thumbnail(shared, tmp_path):
    data = bytearray((path := shared / "stored" / "arrow.heic").read_bytes())
    data[400_000:430_000] = bytes(30_000)
    (tmp_path / "in.heic").write_bytes(data)
    result = vld_jax.salvage(tmp_path / "in.heic", tmp_path / "out.heic")
    assert {each.action for each in result.concealed} == {"filled from the thumbnail"}
    old, new = (read_image(each).rgb().astype(np.float32) for each in (path, tmp_path / "out.heic"))
    assert np.mean((old - new) ** 2) < 10


@pytest.mark.parametrize("coder", ["cabac", "cavlc"])
def test_a_first_picture_is_filled_from_the_next_key_picture(coder, tmp_path):
    path, still = tmp_path / "in.mp4", av.VideoFrame.from_image(scene(0, 192, 256))
    with av.open(str(path), "w") as file:
        stream = file.add_stream("libx264", 25, {"coder": coder, "g": "4", "qp": "20"})
        stream.width, stream.height = 256, 192
        for frame in [*[still] * 8, None]:
            file.mux(stream.encode(frame))
    data, first = bytearray(path.read_bytes()), max(slices(path)[:2], key=len)
    data[first[len(first) // 2] : first[len(first) // 2] + 512] = bytes(512)
    result = vld_jax.salvage(damaged(path, data=data), out := tmp_path / "out.mp4")
    assert "key picture" in result.concealed[0].action
    with av.open(str(out)) as file:
        shown = next(file.decode()).to_ndarray(format="rgb24")
    assert psnr(shown.astype(float), np.asarray(scene(0, 192, 256))) > 32


@pytest.mark.parametrize("codec", ["h264", "hevc"])
def test_a_lost_part_follows_a_jerk_that_the_rest_of_its_picture_shows(codec, tmp_path):
    view, (encoder, key, parameters) = np.asarray(scene(0, 256, 320)), ENCODERS[codec]
    pictures = [view[:, left : left + 256] for left in (20, 22, 24, 26, 19)]
    with av.open(str(path := tmp_path / "in.mp4"), "w") as file:
        stream = file.add_stream(encoder, 25, {key: f"{parameters}:bframes=0:qp=12"})
        stream.width = stream.height = 256
        grain = np.random.default_rng(0).integers(-3, 4, (len(pictures), 256, 256, 1))
        grainy = (np.array(pictures) + grain).clip(0, 255).astype(np.uint8)
        for frame in [*map(av.VideoFrame.from_ndarray, grainy), None]:
            file.mux(stream.encode(frame))
    data, last = bytearray(path.read_bytes()), slices(path)[-1]
    data[last[len(last) // 2] : last[len(last) // 2] + 256] = bytes(256)
    result = vld_jax.salvage(damaged(path, data=data), out := tmp_path / "out.mp4")
    assert [each.place for each in result.concealed] == ["picture 5"]
    shown = list(frames_of(out))[-1].to_ndarray(format="rgb24").astype(float)
    lost = np.s_[-64:, 16:]
    assert psnr(shown[lost], pictures[-1][lost]) > psnr(shown[lost], pictures[-2][lost]) + 6


def test_a_download_that_began_again_gives_the_recording(made, tmp_path):
    data = made("mp4").read_bytes()
    (path := tmp_path / "in.mp4").write_bytes(data[:3000] + data)
    vld_jax.salvage(path, out := tmp_path / "out.mp4")
    assert out.read_bytes() == data


def test_a_real_recording_comes_back_from_its_twin(shared, work):
    path = shared / "recordings" / "twin_b.mp4"
    counts, drift = cut_trial(path, as_recorded(path)[2], path.with_name("twin_a.mp4"), work)
    assert (counts["exact"], counts["sound back"]) == (13, counts["sound"]) and drift < 0.05


@pytest.mark.parametrize("kind", ["random", "zeros", "text"])
def test_bytes_that_hold_no_video_are_refused(kind, vld, tmp_path):
    data = {"random": np.random.default_rng(0).bytes(2**22), "zeros": bytes(2**22), "text": b"no\n"}
    (tmp_path / "a.mp4").write_bytes(data[kind])
    record(tmp_path / "neighbour.mp4")
    outcome = vld("salvage", tmp_path / "a.mp4", tmp_path / "out.mp4")
    assert outcome.status == 1 and "no H.264 or HEVC video" in outcome.out
    assert sorted(each.name for each in tmp_path.iterdir()) == ["a.mp4", "neighbour.mp4"]


def test_mistakes_are_refused(vld, tmp_path):
    path = record(tmp_path / "a.mp4")
    (cut := tmp_path / "cut.mp4").write_bytes(path.read_bytes()[:9000])
    (tmp_path / "b.txt").write_text("text")
    before = hashlib.sha256(cut.read_bytes()).digest()
    vld("salvage", cut, cut).assert_refused("also an input")
    vld("salvage", cut, path, "--like", path).assert_refused("also an input")
    vld("salvage", cut, tmp_path / "out.gif").assert_refused("out.gif", ".mp4")
    vld("salvage", cut, tmp_path / "out.mp4", "--like", tmp_path / "b.txt").assert_refused("b.txt")
    assert hashlib.sha256(cut.read_bytes()).digest() == before


@pytest.fixture(scope="module")
def without_index(tmp_path_factory):
    path = record(tmp_path_factory.mktemp("fuzz") / "a.mp4", extra="qp=40")
    return path, as_recorded(path)[0], [each.start for each in packets_of(path)]


@settings(max_examples=25)
@given(
    st.lists(
        st.tuples(st.floats(0, 0.999), st.integers(0, 9), st.binary(min_size=1, max_size=6)),
        max_size=5,
    )
)
def test_whatever_the_bytes_the_result_is_valid_or_absent(without_index, edits):
    like, data, starts = without_index
    spoilt, out = bytearray(data), like.with_name("out.mp4")
    for share, skip, word in edits:
        at = starts[int(share * len(starts))] + skip
        spoilt[at : at + len(word)] = word
    out.unlink(missing_ok=True)
    result = vld_jax.salvage(damaged(like, data=spoilt), out, like)
    assert out.exists() == bool(result.output)
    assert not result.output or vld_jax.check(out)[0].status == "ok"
