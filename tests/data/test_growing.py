"""A build that is killed, or that gains videos."""

import dataclasses
import hashlib
import json
import re
import shutil

import av
import pytest
import tensorflow_datasets as tfds

from tests.data.stored import everything
from tests.sample_media import clip
from vld_jax.data import jobs
from vld_jax.data.database import Database, build_database, build_from_sources
from vld_jax.data.sources import find_sources
from vld_jax.media.video.y4m import write_y4m


@pytest.fixture
def encoded(monkeypatch):
    """The videos that are encoded. At `limit` of them, the build is interrupted."""

    class Names(list):
        limit = None

    names, coded_run = Names(), jobs.CodedRun

    def watched(video, *rest):
        if len(names) == names.limit:
            raise KeyboardInterrupt
        names.append(video)
        return coded_run(video, *rest)

    monkeypatch.setattr(jobs, "CodedRun", watched)
    return names


@pytest.fixture
def build(videos, vld, tmp_path):
    shutil.copytree(videos, tmp_path / "in")
    flags = ["--videos", tmp_path / "in", "--workers=1", "--data-dir"]
    return lambda *more, into="data": vld("build", *flags, tmp_path / into, *more)


def splits(folder, config="qp37"):
    return {each["name"]: each["split"] for each in Database(folder, config).recipe["sources"]}


def test_a_stopped_build_goes_on(build, encoded, tmp_path):
    encoded.limit = 3
    assert build().status == 130
    encoded.limit = None
    assert "3 of the 5 videos are already done" in build().err and len(encoded) == 5
    build(into="whole")
    assert everything(tmp_path / "data") == everything(tmp_path / "whole")
    assert not list(tmp_path.rglob(".unfinished*"))


def test_a_stopped_builds_shards_serve_only_the_same_recipe(build, encoded, tmp_path):
    encoded.limit = 3
    build()
    encoded.limit = None
    assert "already done" not in build("--resize=64x64").err
    assert Database(tmp_path / "data").lists("train")[0].original.shape == (64, 64)


@pytest.mark.parametrize("file_format", ["array_record", "tfrecord"])
def test_added_videos_cost_only_themselves(build, encoded, tmp_path, file_format):
    build("--file-format", file_format)
    before = everything(tmp_path / "data")
    for seed, name in enumerate(("a.y4m", "z.y4m"), 7):
        write_y4m(tmp_path / "in" / name, clip(seed))
    encoded.limit = 6
    assert build().status == 130 and everything(tmp_path / "data") == before
    encoded.limit = None
    assert build().status == 0 and sorted(encoded[5:]) == ["a.y4m", "z.y4m"]
    build(into="whole")
    assert everything(tmp_path / "data") == everything(tmp_path / "whole")
    assert len(Database(tmp_path / "data").provenance) == 7
    (tmp_path / "in" / "a.y4m").unlink()
    build().assert_refused("other videos", "--overwrite")


def test_a_dataset_under_the_old_rule_keeps_its_splits_and_its_recipe(build, tmp_path):
    for number in range(5, 10):
        write_y4m(tmp_path / "in" / f"more{number}.y4m", clip(number))
    build("--split-rule=proportional")
    metadata = Database(tmp_path / "data").folder / "metadata.json"
    recipe = json.loads(metadata.read_text())
    del recipe["provenance"]  # As a release wrote it
    assert Database(tmp_path / "data").recipe == recipe
    metadata.write_text(json.dumps(recipe))
    old = splits(tmp_path / "data")

    assert "already built" in build().err
    build("--split-rule=name").assert_refused("the split of")
    write_y4m(tmp_path / "in" / "new.y4m", clip(10))
    assert build("--config", "qp37", "qp22").status == 0
    assert old.items() < splits(tmp_path / "data").items()
    assert splits(tmp_path / "data", "qp22") == splits(tmp_path / "data")
    known = Database(tmp_path / "data").provenance
    assert "x265" in known["new.y4m"] and list(known["clip0.y4m"]) == ["sha256"]


def test_the_sources_and_the_tools_are_recorded(videos, data_dir):
    known = Database(data_dir).provenance["clip3.y4m"]
    assert known["sha256"] == hashlib.sha256((videos / "clip3.y4m").read_bytes()).hexdigest()
    assert known["ffmpeg"] == av.ffmpeg_version_info
    assert re.match(r"\d+\.\d+", known["x265"]) and known["x264"].startswith("core 1")


def test_tfds_finds_the_citation_and_the_terms(videos, tmp_path):
    info = tfds.builder_from_directory(build_database(videos / "clip0.y4m", tmp_path).folder).info
    assert "10.1109/ACCESS.2024.3501152" in info.citation and "github.com" in info.homepage
    assert "source videos" in info.redistribution_info.license and "flipped" in info.description
    assert all(feature.doc.desc for _, feature in info.features.items())


def test_identical_copies_are_one_video(build, tmp_path):
    for name in ("clip0 (1).y4m", "backup/clip0.y4m", "test/one.y4m", "train/one.y4m"):
        (tmp_path / "in" / name).parent.mkdir(exist_ok=True)
        shutil.copy(tmp_path / "in" / f"clip{int('one' in name)}.y4m", tmp_path / "in" / name)
    assert build().err.count("it is a copy of") == 4
    assert sorted(splits(tmp_path / "data")) == [*(f"clip{n}.y4m" for n in "0234"), "test/one.y4m"]


def test_a_renamed_video_keeps_its_split_in_the_data_folder(build, tmp_path):
    build()
    for path in list((tmp_path / "in").iterdir()):
        path.rename(path.with_name(f"new_{path.name}"))
    build("--config=qp22")
    expected = {f"new_{name}": split for name, split in splits(tmp_path / "data").items()}
    assert splits(tmp_path / "data", "qp22") == expected


def test_a_dataset_with_copies_or_a_trained_val_folder_grows_but_is_not_imitated(build, tmp_path):
    (tmp_path / "in" / "val").mkdir()
    (tmp_path / "in" / "clip0.y4m").rename(tmp_path / "in" / "val" / "a.y4m")
    shutil.copy(tmp_path / "in" / "clip1.y4m", tmp_path / "in" / "z_copy.y4m")
    sources = find_sources(tmp_path / "in")
    (first,) = (each for each in sources if each.name == "clip1.y4m")
    sources.append(dataclasses.replace(first, name="z_copy.y4m"))
    as_released = [dataclasses.replace(each, split="train") for each in sources]
    build_from_sources(as_released, tmp_path / "data", "qp37")
    assert "already built" in (said := build().err) and said.count("--overwrite") == 2
    for config, flags in (("qp22", []), ("qp37", ["--overwrite"])):
        build("--config", config, *flags)
        found = splits(tmp_path / "data", config)
        assert found["val/a.y4m"] == "validation" and "z_copy.y4m" not in found
