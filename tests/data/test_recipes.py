"""A database from the user's own recipe."""

import itertools
import json
import shutil

import av
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.sample_media import clip
from vld_jax.data import Database, HevcErrors, build_database
from vld_jax.data.coded_runs import make_lists
from vld_jax.data.codings import CODINGS
from vld_jax.data.damage import parse_errors, spread_betas
from vld_jax.data.lists import BETAS, with_damage
from vld_jax.media.bitstream.bits import flip_bit
from vld_jax.media.containers.annex_b import join_nals
from vld_jax.media.link_errors.checksum import word_sum
from vld_jax.media.link_errors.crc import CRC24_BLE, differing_bits
from vld_jax.media.pictures import read_pictures
from vld_jax.media.video.frames import frame_to_yuv
from vld_jax.media.video.psnr import yuv_psnr
from vld_jax.media.video.y4m import write_y4m
from vld_jax.support.errors import InputError

FRAMES = clip(0, 12, 192, 192)
slices = st.binary(min_size=24, max_size=300)


@pytest.fixture(scope="module")
def video(tmp_path_factory):
    write_y4m(path := tmp_path_factory.mktemp("video") / "a.y4m", FRAMES)
    return path


def wrong_bits(errors, nal):
    versions = parse_errors(errors).damage(nal, 10, np.random.default_rng(len(nal)))
    return [differing_bits(nal, each) for each in versions]


def stock_pictures(item, candidate):
    decoder = av.CodecContext.create(item.codec.name, "r")
    packets = [*decoder.parse(item.stream(candidate)), *decoder.parse(None), None]
    return [frame_to_yuv(frame) for packet in packets for frame in decoder.decode(packet)]


def test_ten_candidates_have_the_papers_betas():
    assert spread_betas(10) == list(BETAS) and spread_betas(4) == [25, 50, 75, 99]
    assert len(set(spread_betas(99))) == 99


@given(slices, st.integers(1, 64))
def test_flips_and_bursts_have_their_size(nal, size):
    assert {len(bits) for bits in wrong_bits(f"flips:{size}", nal)} == {size}
    bursts = wrong_bits(f"burst:{size}", nal)
    assert {bits[-1] - bits[0] + 1 for bits in bursts} == {size}
    assert bursts[0][0] == 8 * len(nal) // 10


def test_measured_patterns_keep_their_shape_in_the_order_sent(shared):
    path = shared / "link_errors" / "ble.jsonl"
    lines = [sorted(set(json.loads(line)["bits"])) for line in path.read_text().splitlines()]
    shapes = {tuple(np.subtract(bits, bits[0])) for bits in lines}
    sent = [np.sort(np.array(bits) ^ 7) for bits in wrong_bits(f"patterns:{path}", bytes(900))]
    assert len(sent) == 10 and max(map(len, sent)) > 1
    assert {tuple(bits - bits[0]) for bits in sent} <= shapes


@given(st.integers(0, 1000))
def test_a_receivers_candidates_fit_the_check_and_share_one_error(seed):
    rng = np.random.default_rng(seed)
    nal = rng.bytes(200)
    rivals = parse_errors("checksum").damage(nal, 10, rng)
    assert len(rivals) > 20 and {word_sum(each) for each in rivals} == {word_sum(nal)}
    assert len(set.intersection(*(set(differing_bits(nal, each)) for each in rivals))) == 1


def test_the_candidates_of_a_crc_fit_it():
    rng = np.random.default_rng(0)
    nal = rng.bytes(251)
    rivals = parse_errors("crc24").damage(nal, 10, rng)
    assert len(rivals) > 50
    for each in rivals:  # Some of its flips may lie in the CRC's own field.
        assert 4 <= len(differing_bits(CRC24_BLE.append(nal), CRC24_BLE.append(each))) <= 6


def test_a_long_list_keeps_its_survivors():
    item = make_lists("", 0, FRAMES, 40, "h264-cavlc", count=0)[0]
    versions = [flip_bit(item.intact.slice, bit) for bit in range(800, 3000, 37)]
    survivors = {each for each in versions if not item.rejection(each)}
    assert 5 < len(survivors) < len(versions) - 5
    kept = with_damage(item, lambda *_: versions, len(survivors) + 2, np.random.default_rng(0))
    assert survivors < {each.slice for each in kept.damaged}
    assert len(kept.damaged) == len(survivors) + 2


@pytest.mark.parametrize("codec", ["hevc", "h264"])
@pytest.mark.parametrize("picture", [0, 3, 4])
def test_b_pictures_and_slices(codec, picture, video, vld, tmp_path):
    flags = f"--errors burst:16 --qp 27 --bframes 3 --slices 2 --candidates 5 --codec {codec}"
    build = "build", "--videos", video, "--data-dir", tmp_path, "--config", "own"
    assert vld(*build, *flags.split(), "--picture", picture).status == 0
    (item,) = Database(tmp_path, "own").lists("train")
    assert (item.qp, item.frame, item.kind) == (27, picture, "inter" if picture else "intra")
    assert item.original == FRAMES[picture] and 3 <= len(item.damaged) <= 5
    assert np.argmax([yuv_psnr(item.intact.picture, each) for each in FRAMES]) == picture
    shown = stock_pictures(item, item.intact)
    at = shown.index(item.intact.picture)
    assert (at < len(shown) - 1) == (picture == 3)  # Only a B picture has a later one before it.
    assert item.previous == (shown[at - 1] if picture else None)
    assert sum(map(item.codec.syntax.is_slice, item.units(item.intact.slice)[-1])) == 2
    assert item.rejection(item.intact.slice) is None
    assert any(item.rejection(each.slice) for each in item.damaged)


def test_a_name_can_give_the_qp_and_is_otherwise_the_papers_recipe(video, tmp_path):
    assert {item.qp for item in build_database(video, tmp_path, "qp32").lists("train")} == {32}
    papers, own = (build_database(video, tmp_path, name) for name in ("qp37", "mine"))
    assert list(papers.lists("train")) == list(own.lists("train"))


def test_every_command_takes_the_name(videos, tiny_training, vld, tmp_path):
    place = "--data-dir", tmp_path
    build = "build", "--videos", videos, *place, "--config"
    assert vld(*build, "qp37").status == 0
    assert vld(*build, "b-3", "--errors=checksum", "--bframes=3", "--picture=3").status == 0
    sizes = Database(tmp_path, "b-3").sizes
    assert vld("inspect", "b-3", *place, "--json").json()["recipe"]["errors"] == "checksum"
    assert vld("inspect", tmp_path / "b-3", "--out", tmp_path / "page.html").status == 0
    rows = vld("score", "--dataset", "b-3", *place, "--model", "random", "--json").json()
    assert {row["frame"] for row in rows} == {3}
    assert len({(row["file"], row["image"]) for row in rows}) == len(rows) > 2 * sizes["test"]

    run = f"--config.data_dir={tmp_path}", "--config.fresh_flips=2", "--workdir", tmp_path / "run"
    assert vld("train", *tiny_training, *run, "--config.dataset=qp37,b-3=2").status == 0
    evaluate = "evaluate", "--model", tmp_path / "run", *place, "--config", "qp37", "b-3", "--json"
    for _ in range(2):  # The second must know the report as its own.
        results = vld(*evaluate, "--out", tmp_path / "report").json()["results"]
    groups = {(row["recipe"], row["kind"], row["count"]) for row in results}
    assert groups == {(name, kind, sizes["test"]) for name, kind in GROUPS}


GROUPS = ("", "intra"), ("", "inter"), ("b-3", "inter")


def test_a_video_keeps_its_split_across_recipes(videos, tmp_path):
    for names, config in ((("clip0", "clip1", "clip2"), "first"), (("clip2",), "second")):
        (folder := tmp_path / config).mkdir()
        for name in names:
            shutil.copy(videos / f"{name}.y4m", folder / f"{config}_{name}.y4m")
    (tmp_path / "first" / "test").mkdir()
    (tmp_path / "first" / "first_clip2.y4m").rename(tmp_path / "first" / "test" / "a.y4m")
    build_database(tmp_path / "first", tmp_path / "data", "first")
    assert build_database(tmp_path / "second", tmp_path / "data", "second").sizes == {"test": 2}


def test_evaluating_videos_needs_the_recipe(video, vld):
    evaluate = "evaluate", "--model", "random", "--videos", video
    vld(*evaluate, "--config", "bursts").assert_refused("bursts", "recipe")
    vld("evaluate", "--errors", "burst:8").assert_refused("--errors", "--videos")
    results = vld(*evaluate, "--errors", "burst:8", "--picture", 2, "--json").json()["results"]
    assert {(row["kind"], row["count"]) for row in results} == {("inter", 1)}


def test_another_recipe_is_not_taken_for_the_built_one(video, vld, tmp_path):
    (patterns := tmp_path / "link.jsonl").write_text('{"bits": [3, 9]}')
    build = "build", "--videos", video, "--data-dir", tmp_path, "--config", "own"
    assert vld(*build, f"--errors=patterns:{patterns}").status == 0
    moved = patterns.rename(tmp_path / "moved.jsonl")
    assert "already built" in vld(*build, f"--errors=patterns:{moved}").err
    vld(*build).assert_refused("errors", "not paper")
    vld(*build, f"--errors=patterns:{moved}", "--slices=2").assert_refused("slices = 1, not 2")
    moved.write_text('{"bits": [3, 10]}')
    vld(*build, f"--errors=patterns:{moved}").assert_refused("errors", "--overwrite")
    with pytest.raises(InputError, match="errors"):
        HevcErrors(data_dir=tmp_path, config="own", errors="flips:2").download_and_prepare()


def cut_short(nal, count, rng):
    return (nal[: len(nal) // 2 + number] for number in itertools.count())


def not_bytes(nal, count, rng):
    return nal


def test_the_users_own_errors(video, tmp_path):
    database = build_database(video, tmp_path, "cut", errors=f"{__name__}:cut_short", picture=0)
    (item,) = database.lists("train")
    assert len(item.damaged) == 10 and database.recipe["errors"].startswith(__name__)
    assert all(item.intact.slice.startswith(c.slice) and c.beta >= 50 for c in item.damaged)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--errors burst:16", ["--errors", "qp37", "--config NAME"]),
        ("--config varied --qp 30", ["--qp", "varied"]),
        ("--config a/b", ["a/b", "cannot name"]),
        ("--config a --errors burst", ["burst:N"]),
        ("--config a --errors flips:0", ["flips:N"]),
        ("--config a --errors noise", ["noise", "crc24"]),
        ("--config a --errors patterns:none.jsonl", ["none.jsonl"]),
        ("--config a --errors no_such:errors", ["no_such", "cannot be imported"]),
        (f"--config a --errors {__name__}:not_bytes", ["not_bytes", "as bytes"]),
        ("--config a --errors math:sqrt", ["math:sqrt", "TypeError"]),
        ("--config qp60", ["--qp 60", "51"]),
        ("--config a --candidates 0", ["--candidates 0"]),
        ("--config a --picture 12", ["long enough"]),
        ("--config a --stride 32", ["--stride", "super_patches"]),
        ("--config a --bitstreams --bframes 2", ["--bframes", "--bitstreams"]),
        ("--config a --bitstreams", ["a.y4m", "no file is its bitstream"]),
    ],
)
def test_a_wrong_recipe_is_named(flags, words, video, vld, tmp_path):
    vld("build", "--videos", video, "--data-dir", tmp_path, *flags.split()).assert_refused(*words)


def write_stream(path, frames):
    parameters = {"keyint": 5, "min-keyint": 5, "open-gop": 0}
    units = CODINGS["hevc"]._replace(parameters=parameters).encode(frames, 30)
    path.write_bytes(join_nals(list(itertools.chain(*units))))
    return units


def test_a_source_brings_its_own_bitstream(video, tmp_path):
    shutil.copy(video, tmp_path)
    frames = [frame.crop(0, 0, 136, 184) for frame in FRAMES]
    units = write_stream(tmp_path / "a.bin", frames)
    database = build_database(tmp_path, tmp_path / ".data", "hm", bitstreams="", runs=9)
    assert [source["name"] for source in database.recipe["sources"]] == ["a.y4m"]
    lists = list(database.lists("train"))
    assert [item.frame for item in lists] == [0, 1, 5, 6, 10, 11]
    assert [item.kind for item in lists] == ["intra", "inter"] * 3
    for item in lists:
        assert (item.qp, item.intact.slice) == (30, units[item.frame][-1])
        assert item.original == frames[item.frame] and len(item.damaged) > 5
        assert stock_pictures(item, item.intact)[-1] == item.intact.picture


def test_the_stream_of_another_video_is_refused(video, vld, tmp_path):
    write_stream(tmp_path / "a.h265", clip(5, 4, 192, 192))
    build = "build", "--videos", video, "--data-dir", tmp_path, "--config=hm"
    vld(*build, "--bitstreams", tmp_path).assert_refused("a.h265", "does not show")


def test_other_encoders_streams_are_their_own_originals(shared, tmp_path):
    for path in sorted((shared / "hevc").glob("*.h265"), key=lambda p: p.stat().st_size)[:8]:
        shutil.copy(path, tmp_path)
    database = build_database(tmp_path, tmp_path / ".data", "own", bitstreams="", picture=1)
    lists = [item for split in database.sizes for item in database.lists(split)]
    assert len(lists) >= 4
    for item in lists:
        frame = next(itertools.islice(read_pictures(tmp_path / item.video), item.frame, None))
        assert item.intact.picture == item.original == frame
