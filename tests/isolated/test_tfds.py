"""The real `tfds` command, and TensorFlow's own reader."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import tensorflow_datasets as tfds

from tests import readme
from tests.data.stored import everything
from vld_jax.data.database import Database, build_database
from vld_jax.data.records import record_to_list


def tfds_build(data_dir, *options):
    command = [Path(sys.executable).with_name("tfds"), "build", "datasets/hevc_errors"]
    command += ["--data_dir", data_dir, "--config", "qp37", *options]
    subprocess.run(command, cwd=Path(__file__).parents[2], check=True)


@pytest.fixture(scope="module")
def expected(videos, tmp_path_factory):
    folder = tmp_path_factory.mktemp("expected")
    build_database(videos, folder)
    return everything(folder)


def test_the_command_takes_the_manual_folder_and_data_source_reads_it(videos, expected, tmp_path):
    data_dir = tmp_path / "tensorflow_datasets"
    shutil.copytree(videos, data_dir / "downloads" / "manual")
    (tmp_path / "datasets").symlink_to(readme.ROOT / "datasets")
    done = readme.run("tfds build", tmp_path)
    assert done.returncode == 0, done.stderr
    assert everything(data_dir) == expected
    source = tfds.data_source("hevc_errors/qp37", split="test", data_dir=data_dir)
    assert list(map(record_to_list, source)) == expected["test"]


def test_load_reads_the_tfrecords_that_we_write(videos, expected, tmp_path):
    tfds_build(tmp_path, "--manual_dir", videos, "--file_format", "tfrecord")
    assert len(list(Database(tmp_path).folder.glob("*.tfrecord-*"))) == 5
    assert everything(tmp_path) == expected
    loaded = tfds.as_numpy(tfds.load("hevc_errors", split="test", data_dir=tmp_path))
    found = sorted(map(record_to_list, loaded), key=lambda item: item.key)
    assert found == sorted(expected["test"], key=lambda item: item.key)


def test_the_command_takes_a_recipe_as_json(videos, tmp_path):
    recipe = {"errors": "burst:16", "qp": 27, "bframes": 3, "picture": 3, "codec": "h264"}
    tfds_build(tmp_path, "--manual_dir", videos, "--config", json.dumps({"name": "b"} | recipe))
    ours = build_database(videos, tmp_path / "ours", "b", **recipe)
    assert Database(tmp_path, "b").recipe == ours.recipe
    source = tfds.data_source("hevc_errors/b", split="test", data_dir=tmp_path)
    assert list(map(record_to_list, source)) == list(ours.lists("test"))


def test_super_patches_batch_in_tf_data_and_can_be_shown(videos, tmp_path):
    build_database(videos / "clip0.y4m", tmp_path, "super_patches", file_format="tfrecord")
    name = "hevc_errors/super_patches"
    dataset, info = tfds.load(name, split="train", data_dir=tmp_path, with_info=True)
    batch = next(iter(dataset.batch(4)))
    assert batch["candidate"].shape == batch["references"]["previous"].shape == (4, 224, 224, 3)
    assert len(tfds.show_examples(dataset, info).axes) == 9
