"""What a run says, proves and refuses before its first step."""

import json
import os
import shutil
import subprocess
import sys

import jax
import pytest

from tests.sample_media import clip
from vld_jax.experiments.workloads import Training
from vld_jax.media.video.y4m import write_y4m
from vld_jax.models import devices
from vld_jax.models.checkpoints import Checkpoints
from vld_jax.models.runs import load_run, read_run
from vld_jax.training import loop, memory
from vld_jax.training.config_files import load_settings
from vld_jax.training.logs import read_log
from vld_jax.training.losses import tile_loss
from vld_jax.training.step import Trainer
from vld_jax.training.workdir import as_begun

ONE_STEP = ["--config.steps=1", "--config.validate_every=0"]


def test_any_legal_path_works_and_the_run_introduces_itself(tiny_training, data_dir, vld, tmp_path):
    folder = tmp_path / "a [1] *?{b} é"
    shutil.copytree(data_dir, folder / "data")
    flags = [f"--config.data_dir={folder}/data", "--workdir", folder / "[run]"]
    said = vld("train", *tiny_training, *ONE_STEP, *flags).err
    assert load_run(folder / "[run]")[1] == 1
    assert not list((folder / "[run]").glob(".probe*"))
    for words in (f"{folder}/data", "5 (2 train, 1 validation, 2 test)", "1 × cpu", "float32"):
        assert words in said
    assert "warning" not in said


def test_the_sample_is_warned_of_until_the_manual_folder_has_videos(tiny_training, vld, tmp_path):
    assert vld("build", "--data-dir", tmp_path).status == 0
    train = ["train", *tiny_training, *ONE_STEP, f"--config.data_dir={tmp_path}", "--workdir"]
    assert "warning: this is the embedded sample" in vld(*train, tmp_path / "sample").err
    write_y4m(tmp_path / "downloads" / "manual" / "a.y4m", clip(0))
    build = ["build", "--data-dir", tmp_path, "--file-format=tfrecord"]
    vld(*build).assert_refused("--overwrite")
    assert "using the 1 videos" in vld(*build, "--overwrite").err
    assert "embedded sample" not in vld(*train, tmp_path / "videos").err
    assert load_run(tmp_path / "videos")[1] == 1


def test_a_save_that_cannot_be_read_back_stops_the_run(tiny_training, vld, tmp_path, monkeypatch):
    close = Checkpoints.close

    def close_and_lose(self):
        close(self)
        for path in tmp_path.rglob("d/*"):
            path.unlink()

    monkeypatch.setattr(Checkpoints, "close", close_and_lose)
    vld("train", *tiny_training, "--workdir", tmp_path).assert_refused(tmp_path, "trial checkpoint")
    assert not (tmp_path / "log.jsonl").exists()


@pytest.mark.parametrize(
    "url", ["az://bucket/run", "s3://", "https://host/run", "gs://", "gs://A/../b"]
)
def test_a_url_that_cannot_work_is_refused(url, tiny_training, videos, vld, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    vld("train", *tiny_training, "--workdir", url).assert_refused(url)
    vld("train", *tiny_training, f"--config.data_dir={url}").assert_refused(url)
    vld("build", "--videos", videos, "--data-dir", url).assert_refused(url)
    vld("score", videos / "clip0.y4m", "--model", url).assert_refused(url)
    assert not list(tmp_path.iterdir())


def test_running_out_of_memory_names_the_setting(tiny_training, vld, tmp_path, monkeypatch):
    def exhaust(*_):
        raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory allocating 9 bytes")

    monkeypatch.setattr(Trainer, "step", exhaust)
    train = ["train", *tiny_training, "--workdir", tmp_path]
    vld(*train).assert_refused("ran out of memory", "--config.microbatch=4")
    monkeypatch.setattr("os.sysconf", lambda name: 1024)
    vld(*train, "--config.microbatch=1").assert_refused("this machine has", "--config.remat=true")


@pytest.mark.parametrize(
    ("count", "batch", "parts"), [(1, 8, 4), (2, 8, 2), (3, 9, 3), (4, 8, 1), (64, 64, 1)]
)
def test_the_papers_batch_is_divided_only_as_far_as_needed(count, batch, parts):
    changes = {"model.feature_blocks": "(0,)", "microbatch": 2}
    settings = load_settings("maniqa_rcpl", changes).for_devices(count)
    mesh = jax.sharding.AbstractMesh((count,), (devices.AXIS,))
    assert (settings.batch_size, Trainer(settings, tile_loss, mesh).parts) == (batch, parts)


def test_a_run_keeps_the_defaults_that_it_began_with(trained_run, tmp_path):
    run = shutil.copytree(trained_run, tmp_path / "run")
    released = {"steps": 4000, "inter_share": 0.25, "validation_lists": 14, "best_by": "srocc"}
    stored = read_run(run)
    stored["settings"] |= released
    (run / "run.json").write_text(json.dumps(stored))
    resumed = as_begun(load_settings("cnn_rcpl"), run)
    assert {name: getattr(resumed, name) for name in released} == released
    assert as_begun(load_settings("cnn_rcpl", {"steps": 32000}), run).steps == 32000
    assert as_begun(load_settings("cnn_rcpl"), tmp_path / "new").inter_share == 0.5


def test_the_log_has_the_gradients_norm(trained_run):
    assert all(entry["gradient_norm"] > 0 for entry in read_log(trained_run)[:6])


def test_a_batch_that_does_not_fit_is_divided_and_gives_the_same_curve(
    tiny_training, trained_run, vld, tmp_path, monkeypatch
):
    whole = Training(
        load_settings("cnn_rcpl", {"model.tile": 32, "batch_size": 8}), devices.make_mesh()
    )
    needed = memory.bytes_needed(whole.compiled())
    monkeypatch.setattr(memory, "device_budget", lambda mesh: needed - 1)
    said = vld("train", *tiny_training, "--config.validate_every=0", "--workdir", tmp_path).err
    assert "to fit its memory, a device takes" in said and whole.parts == 1
    found, expected = ([e["loss"] for e in read_log(run)[:6]] for run in (tmp_path, trained_run))
    assert found == pytest.approx(expected, rel=2e-3)
    assert read_run(tmp_path)["settings"]["microbatch"] == 0  # The next device may have more.


@pytest.mark.parametrize(
    ("count", "flags", "steps"),
    [
        (1, {}, 800_000),
        (64, {}, 100_000),
        (64, {"steps": 10**6}, 10**6),
        (8, {"examples": "8000000"}, 10**6),
    ],
)
def test_more_devices_shorten_the_papers_run(count, flags, steps):
    settings = load_settings("maniqa_rcpl", flags).for_devices(count)
    assert loop._in_steps(settings, None).steps == steps and settings.learning_rate == 1e-5


def test_a_restart_finds_its_step_compiled(tiny_training, tmp_path):
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path)}
    del environment["JAX_COMPILATION_CACHE_DIR"]
    command = [sys.executable, "-m", "vld_jax.train", *tiny_training, *ONE_STEP]
    subprocess.run([*command, "--workdir", tmp_path / "run"], env=environment, check=True)
    assert list(tmp_path.glob("vld_jax/compiled/jit__step-*"))
