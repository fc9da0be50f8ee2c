import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import av
import numpy as np
import pytest

from tests.data.stored import everything
from tests.sample_media import clip, pattern
from vld_jax.data.builder import HevcErrors
from vld_jax.data.database import Database
from vld_jax.data.lists import BETAS
from vld_jax.media.video.frames import frame_to_yuv
from vld_jax.media.video.y4m import write_y4m
from vld_jax.support.errors import InputError
from vld_jax.support.overwriting import RENEW

FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "dataset_v1"


def test_lists_follow_the_method(data_dir):
    lists = everything(data_dir)
    assert {split: len(items) for split, items in lists.items()} == {
        "train": 8,
        "validation": 4,
        "test": 8,
    }
    videos = [{item.video for item in items} for items in lists.values()]
    assert len(set.union(*videos)) == sum(map(len, videos))
    intra, inter = lists["train"][2:4]
    assert (intra.start, intra.kind, inter.kind, intra.qp) == (10, "intra", "inter", 37)
    assert [intra.original, inter.original] == clip(int(intra.video[4]), 12)[10:]
    assert intra.previous is None and inter.previous == intra.intact.picture
    assert tuple(candidate.beta for candidate in intra.damaged) == BETAS
    bits = 8 * len(intra.intact.slice)
    for candidate in intra.damaged:
        flipped = int.from_bytes(candidate.slice) ^ int.from_bytes(intra.intact.slice)
        assert flipped == 1 << bits - 1 - candidate.beta * bits // 100


def test_stored_pictures_are_what_ffmpeg_makes_of_the_stored_slices(data_dir):
    for item in Database(data_dir).lists("test"):
        for candidate in item.candidates:
            codec = av.CodecContext.create("hevc", "r")
            packets = codec.parse(item.stream(candidate)) + codec.parse(None)
            frames = [frame for packet in [*packets, None] for frame in codec.decode(packet)]
            written = ~candidate.picture.lost_mask()
            assert np.array_equal(frame_to_yuv(frames[-1]).y[written], candidate.picture.y[written])


@pytest.mark.parametrize("workers", [1, 3])
def test_any_process_and_number_of_workers_give_the_same_bytes(workers, videos, data_dir, tmp_path):
    options = ["--videos", videos, "--data-dir", tmp_path, "--runs=2", f"--workers={workers}"]
    subprocess.run([sys.executable, "-m", "vld_jax", "build", *options], check=True)
    ours, theirs = (sorted(folder.rglob("*.array_record*")) for folder in (tmp_path, data_dir))
    assert len(ours) == 5 and [p.read_bytes() for p in ours] == [p.read_bytes() for p in theirs]


def test_beam_gives_the_same_records(videos, data_dir, tmp_path, vld):
    pytest.importorskip("apache_beam")
    vld("build", "--videos", videos, "--data-dir", tmp_path, "--runs", 2, "--beam", "--json").json()
    assert everything(tmp_path) == everything(data_dir)


def test_tfrecords_hold_the_same_lists_and_damage_is_named(videos, data_dir, tmp_path, vld):
    build = ["build", "--videos", videos, "--data-dir", tmp_path, "--runs=2"]
    assert vld(*build, "--file-format=tfrecord").status == 0
    assert everything(tmp_path) == everything(data_dir)
    vld(*build, "--file-format=array_record").assert_refused("file format = tfrecord")
    shard = min(tmp_path.rglob("*-test.tfrecord*"))
    whole = shard.read_bytes()
    for damaged in (whole[:-9], whole[:5], b"", whole[:99] + b"?" + whole[100:]):
        shard.write_bytes(damaged)
        with pytest.raises(InputError, match="damaged"):
            everything(tmp_path)


def test_resized_videos(videos, tmp_path, vld):
    build = ["build", "--videos", videos / "clip0.y4m", "--data-dir", tmp_path]
    vld(*build, "--resize=100x64").assert_refused("multiples of 32")
    assert vld(*build, "--resize=192x128").status == 0
    original = Database(tmp_path).lists("train")[0].original
    assert original.shape == (128, 192)
    assert np.abs(block_means(original.y, 16) - block_means(clip(0)[0].y, 8)).max() < 3
    vld(*build).assert_refused("resize")


def block_means(plane, side):
    return plane.reshape(-1, side, plane.shape[1] // side, side).mean((1, 3))


def test_a_build_is_reused_only_for_the_same_videos_and_frames(tmp_path, vld):
    write_y4m(tmp_path / "in" / "a.y4m", clip(0))
    build = ["build", "--videos", tmp_path / "in", "--data-dir", tmp_path / "data"]
    assert vld(*build).status == 0
    assert "already built" in vld(*build).err
    vld(*build, "--runs", 2).assert_refused("runs = 1")
    vld("build", "--data-dir", tmp_path / "data").assert_refused("other videos")
    write_y4m(tmp_path / "in" / "a.y4m", clip(1), rule=RENEW)
    vld(*build).assert_refused("other videos", "--overwrite")
    assert vld(*build, "--overwrite").status == 0
    assert Database(tmp_path / "data").lists("train")[0].original == clip(1)[0]


def test_a_build_that_was_cut_short_is_not_taken_for_a_whole_one(videos, tmp_path, vld):
    import tensorflow_datasets as tfds

    options = tfds.download.DownloadConfig(manual_dir=videos, max_examples_per_split=1)
    HevcErrors(data_dir=tmp_path).download_and_prepare(download_config=options)
    assert [len(items) for items in everything(tmp_path).values()] == [1, 1, 1]
    vld("build", "--videos", videos, "--data-dir", tmp_path).assert_refused("max_examples")


def test_the_default_folder_is_that_of_tfds(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("TFDS_DATA_DIR", raising=False)
    with pytest.raises(InputError, match=f"{tmp_path}/tensorflow_datasets/hevc_errors"):
        Database()
    monkeypatch.setenv("TFDS_DATA_DIR", str(FORMAT_1))
    assert Database().sizes == {"train": 2}


def test_a_missing_dataset_says_how_to_build_it(tmp_path):
    with pytest.raises(InputError, match=r"vld build .* --config qp22"):
        Database(tmp_path, "qp22")


def test_a_cut_off_shard_is_named(data_dir, tmp_path):
    shutil.copytree(data_dir, tmp_path / "data")
    for shard in tmp_path.rglob("*-test.array_record*"):
        shard.write_bytes(shard.read_bytes()[:5000])
    with pytest.raises(InputError, match="damaged"):
        Database(tmp_path / "data").lists("test")[0]


def test_format_1_still_opens():
    intra, inter = Database(FORMAT_1).lists("train")
    assert (intra.key, inter.key) == ("tiny.y4m:0:intra", "tiny.y4m:0:inter")
    assert len(intra.damaged) == 10 and inter.previous == intra.intact.picture
    assert [intra.original, inter.original] == pattern(2, 32, 64)
    pair = Database(FORMAT_1, "pairs").pairs("train")[0]
    assert pair.intact.shape == (96, 96) and pair.intact != pair.damaged


def test_lists_can_be_pickled_for_another_process(data_dir):
    lists = Database(data_dir).lists("train")
    first, stored = lists[0], pickle.dumps(lists)
    assert len(stored) < 1000 and pickle.loads(stored)[0] == first
