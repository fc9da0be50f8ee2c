import dataclasses
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from tests.sample_media import clip, pattern
from vld_jax import InputError, load_scorer
from vld_jax.media.video.y4m import write_y4m
from vld_jax.models.registry import flat_parameters
from vld_jax.models.runs import last_step, load_run, read_run
from vld_jax.training.config_files import load_settings
from vld_jax.training.logs import read_log
from vld_jax.training.loop import train
from vld_jax.training.settings import TrainSettings


def losses(run):
    return [(entry["step"], entry["loss"]) for entry in read_log(run) if "loss" in entry]


def assert_same_parameters(first, second):
    a, b = (flat_parameters(load_run(run / "latest")[0]) for run in (first, second))
    assert all(np.array_equal(a[name], b[name]) for name in a)


def test_a_run_has_its_logs_and_both_checkpoints(trained_run):
    assert [step for step, _ in losses(trained_run)] == [1, 2, 3, 4, 5, 6]
    assert {"srocc", "plcc", "list_accuracy"} <= set(read_log(trained_run)[-1])
    (events,) = (trained_run / "tensorboard").iterdir()
    assert b"list_accuracy" in events.read_bytes()
    assert [last_step(trained_run, name) for name in ("latest", "best")] == [6, 6]


def test_the_cnn_learns(tiny_training, vld, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    changes = ["--config.steps=200", "--config.log_every=50", "--config.validate_every=0"]
    assert vld("train", *tiny_training, *changes).status == 0
    curve = dict(losses(Path("runs/cnn_rcpl")))
    assert curve[200] < 0.85 * curve[50]


def test_maniqa_learns(data_dir, tmp_path):
    changes = {"data_dir": str(data_dir), "validate_every": 0}
    changes |= {"optimizer": "adam", "learning_rate": 3e-3, "warmup_steps": 10, "batch_size": 8}
    changes |= {"model.width": 16, "model.feature_blocks": (0,), "model.swin_mlp": 16}
    changes |= {"model.stem_width": 8, "steps": 150, "log_every": 30, "weight_decay": 0.0}
    assert train(load_settings("maniqa_small", changes), tmp_path)
    _, first, *_, last = read_log(tmp_path)
    # A constant score could lower F1 alone. F2 falls only if the model tells the tiles apart.
    assert last["loss"] < 0.5 * first["loss"] and last["f2"] < 0.6 * first["f2"]


def test_fast_learns(vld, tmp_path):
    write_y4m(tmp_path / "a.y4m", clip(0, 4, 160, 192))
    vld(
        "build",
        "--videos",
        tmp_path / "a.y4m",
        "--data-dir",
        tmp_path,
        "--config=pairs",
        "--runs=3",
    )
    settings = {"data_dir": tmp_path, "steps": 80, "batch_size": 4, "warmup_steps": 0}
    flags = [f"--config.{name}={value}" for name, value in settings.items()]
    assert vld("train", "--config=fast", *flags, "--workdir", tmp_path / "run").status == 0
    assert read_log(tmp_path / "run")[-1]["list_accuracy"] > 0.75
    assert load_scorer(tmp_path / "run").damage_map(clip(0)[0]).shape == (8, 12)


def test_a_killed_run_ends_as_an_unbroken_one(tiny_training, vld, tmp_path):
    flags = [*tiny_training, "--config.steps=14", "--config.validate_every=7", "--workdir"]
    broken, unbroken = tmp_path / "broken", tmp_path / "unbroken"

    def stop_when(condition, number):
        command = [sys.executable, "-m", "vld_jax.train", *flags, broken]
        with subprocess.Popen([*command, "--config.checkpoint_every=2"]) as job:
            while not condition() and job.poll() is None:
                time.sleep(0.002)
            job.send_signal(number)
        return job.returncode

    def saving_again():
        return last_step(broken) and any(broken.glob("latest/*tmp*"))

    assert stop_when(saving_again, signal.SIGKILL) == -signal.SIGKILL
    assert stop_when(lambda: len(losses(broken)) >= 7, signal.SIGTERM) == 143
    assert last_step(broken) == losses(broken)[-1][0] < 14
    assert "resuming" in vld("train", *flags, broken, "--config.workers=3").err
    assert vld("train", *flags, unbroken).status == 0
    assert_same_parameters(broken, unbroken)
    assert losses(broken) == losses(unbroken)
    assert load_run(broken)[1] == load_run(unbroken)[1]


def test_other_settings_are_refused(tiny_training, trained_run, vld):
    command = ["train", *tiny_training, "--workdir", trained_run]
    vld(*command, "--config.alpha=0.2").assert_refused("alpha is 0.5 there and 0.2 here")
    assert "already trained" in vld(*command).err


def test_moved_relative_and_exported_runs_score_alike(trained_run, vld, tmp_path, monkeypatch):
    shutil.copytree(trained_run, tmp_path / "é [moved]")
    monkeypatch.chdir(tmp_path)
    assert vld("export", "é [moved]", "model.safetensors").status == 0
    models = trained_run, "é [moved]", "é [moved]/latest", "model.safetensors"
    assert len({load_scorer(model).score(clip(0)).tobytes() for model in models}) == 1
    vld("export", "é [moved]", "é [moved]/run.json").assert_refused("also an input")


def test_a_damaged_checkpoint_is_named(trained_run, tmp_path):
    shutil.copytree(trained_run, tmp_path / "run")
    for path in (tmp_path / "run" / "best").rglob("d/*"):
        path.write_bytes(b"")
    with pytest.raises(InputError, match=r"best.*damaged"):
        load_scorer(tmp_path / "run")


@pytest.mark.parametrize("version", [1, 2])
def test_a_run_of_each_format_still_scores_and_resumes(version, tmp_path):
    fixtures = Path(__file__).parents[1] / "fixtures"
    run = shutil.copytree(fixtures / f"run_v{version}", tmp_path / "run")
    first, second = pattern(2, 32, 64)
    scores = [load_scorer(run).score([second], previous)[0] for previous in (None, first)]
    assert scores == pytest.approx([-0.3325373, -0.3748525], abs=1e-5)
    stored = TrainSettings(**read_run(run)["settings"] | {"model": load_run(run)[0].settings})
    assert train(dataclasses.replace(stored, steps=2, data_dir=str(fixtures / "dataset_v1")), run)
    assert [step for step, _ in losses(run)] == [2]
    assert [load_run(run / "latest" / step)[1] for step in "12"] == [1, 2]
