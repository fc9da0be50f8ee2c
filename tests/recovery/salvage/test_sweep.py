"""One seeded sweep over muxers, layouts of tracks and kinds of damage, judged by FFmpeg."""

import dataclasses
import hashlib
import itertools
from fractions import Fraction

import av
import numpy as np
import pytest

import vld_jax
from benchmarks.salvage_trials import as_recorded
from tests.recovery.archive.files import ENCODERS
from tests.sample_media import clip
from vld_jax.media.video.frames import picture_to_frame

FRAMES, RATE = 40, 25
TAGS = {"title": "A day out", "creation_time": "2021-03-04T05:06:07.000000Z"}
# The videos with their widths, and then the sounds with their layouts
LAYOUTS = {
    "phone": (["h264:192"], ["aac:stereo"]),
    "hevc": (["hevc:192"], ["aac:mono"]),
    "screen": (["h264:192"], ["aac:stereo", "aac:stereo"]),
    "camcorder": (["h264:192"], ["ac3:stereo", "aac:mono"]),
    "drone": (["h264:192", "h264:96"], ["mp3:stereo"]),
    "two lenses": (["hevc:192", "hevc:192"], ["aac:stereo"]),
    "cinema": (["h264:192"], ["pcm_s16le:stereo"]),
    "lossless": (["h264:192"], ["flac:stereo"]),
}
FRAGMENTS = {"movflags": "frag_keyframe+empty_moov"}


def record(path, layout, seed=0, options=None, times=range(FRAMES)):
    videos, sounds = ([each.split(":") for each in names] for names in LAYOUTS[layout])
    rng = np.random.default_rng(seed)
    with av.open(str(path), "w", options=options) as file:
        file.metadata.update(TAGS if not seed else {"title": "Another day"})
        pictures = [_video(file, codec, int(width)) for codec, width in videos]
        waves = [file.add_stream(codec, rate=48000, layout=channels) for codec, channels in sounds]
        for stream, language in zip(waves, ("fra", "deu"), strict=False):
            stream.metadata["language"] = language
        for index, (time, after) in enumerate(itertools.pairwise([*times, times[-1] + 1])):
            for number, stream in enumerate(pictures):
                source = clip(seed + number, 40, 128, stream.codec_context.width)
                frame = picture_to_frame(source[index % 40])
                frame.pts, frame.time_base = time, Fraction(1, RATE)
                file.mux(stream.encode(frame))
            samples = np.arange(time * 48000 // RATE, after * 48000 // RATE)
            for number, stream in enumerate(waves):
                tones = np.sin(samples * [[0.02], [0.031]] * (1 + number)) / 4
                wave = np.float32(tones + rng.normal(0, 0.003, tones.shape))
                frame = av.AudioFrame.from_ndarray(wave, "fltp", "stereo")
                frame.sample_rate, frame.pts = 48000, int(samples[0])
                file.mux(stream.encode(frame))
        for stream in (*pictures, *waves):
            file.mux(stream.encode(None))
    return path


def _video(file, codec, width):
    encoder, key, parameters = ENCODERS[codec]
    stream = file.add_stream(encoder, rate=RATE, options={key: f"{parameters}:keyint=10:qp=30"})
    stream.codec_context.height, stream.codec_context.width = 128, width
    stream.codec_context.sample_aspect_ratio = Fraction(4, 3)
    return stream


@dataclasses.dataclass
class Seen:
    """What FFmpeg makes of a file, with a list for each track."""

    tags: dict
    described: list
    pictures: list  # By their times in milliseconds
    sounds: list  # The packets, each with where it ends in the file


def seen(path):
    with av.open(str(path)) as file:
        pictures = {each.index: {} for each in file.streams.video}
        sounds = {each.index: [] for each in file.streams.audio}
        for stream in file.streams.video:
            stream.codec_context.thread_count = 1
        for packet in file.demux():
            if packet.stream.index in sounds and packet.size:
                sounds[packet.stream.index].append((bytes(packet), (packet.pos or 0) + packet.size))
            elif packet.stream.index in pictures:
                pictures[packet.stream.index] |= _decoded(packet)
        described = [(each.codec_context.name, each.language or "und") for each in file.streams]
        described += [each.sample_aspect_ratio for each in file.streams.video]
        tags = {key.lower(): value for key, value in file.metadata.items()}
    firsts = [min(each, default=0) for each in pictures.values()]
    shifted = [
        {t - first: v for t, v in each.items()}
        for each, first in zip(pictures.values(), firsts, strict=True)
    ]
    return Seen(tags, described, shifted, list(sounds.values()))


def _decoded(packet):
    try:
        frames = [each for each in packet.decode() if each.time is not None]
    except av.FFmpegError:
        return {}
    return {round(1000 * e.time): hashlib.md5(e.to_ndarray().tobytes()).digest() for e in frames}


def exact_in(result, original):
    pairs = zip(result.pictures, original.pictures, strict=False)
    return sum(own.get(time) == picture for own, true in pairs for time, picture in true.items())


def salvaged(path, data, like=None, suffix=None):
    (folder := path.parent / "work").mkdir(exist_ok=True)
    (damaged := folder / path.name).write_bytes(data)
    out = path.with_name(f"out{suffix or path.suffix}")
    report = vld_jax.salvage(damaged, out, like, overwrite=True)
    assert report.output, report.reason
    assert vld_jax.check(out, strict=True)[0].status == "ok"
    if report.account:
        assert sum(dataclasses.astuple(report.account)) == len(data)
    return report, seen(out), damaged


def joined(packets):
    return b"".join(data for data, _ in packets)


MUXERS = [
    (".mov", None),
    (".mp4", {"movflags": "faststart"}),
    (".mkv", None),
    (".mp4", FRAGMENTS),
    (".ts", None),
]
HOLES = [
    (layout, suffix, options)
    for layout, (suffix, options) in itertools.product(("phone", "hevc", "screen", "drone"), MUXERS)
    if (layout, suffix) != ("drone", ".ts")
] + [("cinema", ".mov", None), ("camcorder", ".mkv", None), ("two lenses", ".mp4", None)]


@pytest.mark.parametrize(("layout", "suffix", "options"), HOLES)
def test_a_hole_costs_nothing_else_and_is_reported(layout, suffix, options, tmp_path):
    original = seen(path := record(tmp_path / f"a{suffix}", layout, options=options))
    rng = np.random.default_rng(HOLES.index((layout, suffix, options)))
    for is_noise in (False, True):
        data = bytearray(path.read_bytes())
        start, size = int(len(data) * rng.uniform(0.3, 0.6)), int(rng.choice([512, 2048]))
        data[start : start + size] = rng.bytes(size) if is_noise else bytes(size)
        report, result, damaged = salvaged(path, data)
        assert (result.tags, result.described) == (original.tags, original.described)
        assert list(map(sorted, result.pictures)) == list(map(sorted, original.pictures))
        assert exact_in(result, original) >= max(report.exact, exact_in(seen(damaged), original))
        for own, true in zip(result.sounds, original.sounds, strict=True):
            gone = {each for each, _ in true} - {each for each, _ in own}
            is_noticed = any("sound" in each for each in report.lost)
            assert len(gone) <= 24 and (is_noticed or len(gone) <= 2 or layout == "cinema")


@pytest.mark.parametrize("layout", LAYOUTS)
def test_with_no_index_every_track_comes_back_apart(layout, tmp_path):
    suffix = ".mov" if layout == "cinema" else ".mp4"
    path, like = (record(tmp_path / f"{seed}{suffix}", layout, seed) for seed in (0, 3))
    original, (data, _, end) = seen(path), as_recorded(path)
    cut = int(end * np.random.default_rng(len(layout)).uniform(0.6, 0.95))
    report, result, _ = salvaged(path, data[:cut], like)
    assert result.described == original.described and not {*result.tags} & {*TAGS}
    assert exact_in(result, original) >= report.exact >= 20 * len(original.pictures)
    for own, true in zip(result.sounds, original.sounds, strict=True):
        before = joined(each for each in true if each[1] <= cut)
        assert joined(own).startswith(before) and joined(true).startswith(joined(own))


@pytest.mark.parametrize("table", [b"stts", b"stsc", b"stsz", b"stco"])
@pytest.mark.parametrize("track", [0, 2])
def test_a_hole_in_a_table_loses_nothing(table, track, tmp_path):
    original = seen(path := record(tmp_path / "a.mp4", "screen"))
    data = bytearray(path.read_bytes())
    at = data.index(b"moov")
    for _ in range(track + 1):
        at = data.index(table, at + 1)
    size = int.from_bytes(data[at - 4 : at]) - 16
    data[at + 12 : at + 12 + size] = bytes(size)
    _, result, damaged = salvaged(path, data)
    assert vld_jax.check(damaged)[0].status == "damaged"
    assert (result.tags, result.pictures) == (original.tags, original.pictures)
    assert list(map(joined, result.sounds)) == list(map(joined, original.sounds))


def test_an_uneven_rate_is_timed_by_the_sound(tmp_path):
    times = [*range(50), *range(50, 130, 2), *range(130, 160)]
    original = seen(path := record(tmp_path / "a.mp4", "phone", times=times))
    report, result, _ = salvaged(path, as_recorded(path)[0], record(tmp_path / "b.mp4", "phone", 3))
    drift = np.subtract(sorted(result.pictures[0]), sorted(original.pictures[0]))
    assert abs(drift).max() < 50 and "from the sound" in report.guessed[-1]


def test_a_hole_with_no_index_leaves_the_sound_in_step(tmp_path):
    path, like = (record(tmp_path / f"{seed}.mp4", "phone", seed) for seed in (0, 3))
    data, _, end = as_recorded(path)
    report, result, _ = salvaged(
        path, data[: end // 2] + bytes(4096) + data[end // 2 + 4096 :], like
    )
    assert abs(len(result.sounds[0]) - len(seen(path).sounds[0])) <= 2
    assert abs(len(result.pictures[0]) - FRAMES) <= 1
    assert any("sound" in each for each in report.lost)


def test_an_older_recording_after_the_cut_is_left_out(tmp_path):
    path, older = (record(tmp_path / f"{seed}.mp4", "phone", seed) for seed in (0, 4))
    data, _, end = as_recorded(path)
    report, result, _ = salvaged(path, data[: end // 2] + as_recorded(older)[0][end // 3 :], older)
    assert {*result.pictures[0].values()} <= {*seen(path).pictures[0].values()}
    assert report.exact > 12 and "older recording" in report.lost[0]


@pytest.mark.parametrize(
    ("source", "target"), [(".mp4", ".mkv"), (".mkv", ".mp4"), (".mp4", ".ts")]
)
def test_another_container_gets_the_tags_or_names_them_as_lost(source, target, tmp_path):
    original = seen(path := record(tmp_path / f"a{source}", "screen"))
    report, result, _ = salvaged(path, path.read_bytes(), suffix=target)
    assert (result.pictures, result.described) == (original.pictures, original.described)
    assert all(
        result.tags.get(key) == value or key in report.lost[-1] for key, value in TAGS.items()
    )


def test_telemetry_is_found_by_the_healthy_files_pattern(shared, tmp_path):
    def telemetry(path):
        with av.open(str(path)) as file:
            return [bytes(each) for each in file.demux() if bytes(each).startswith(b"DEVC")]

    like = shared / "recordings" / "gopro_karma.mp4"
    (cut := tmp_path / "cut.mp4").write_bytes(as_recorded(like)[0][:1_500_000])
    report = vld_jax.salvage(cut, tmp_path / "out.mp4", like)
    found = telemetry(tmp_path / "out.mp4")
    assert len(found) > 2 and found == telemetry(like)[: len(found)]
    assert report.account.lost < 0.05 * report.account.kept
