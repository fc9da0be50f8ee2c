"""Pretend devices must be asked for before JAX starts, so these tests run programs."""

import json
import os
import shlex
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import jax
import pytest

from vld_jax import load_scorer, read_pictures
from vld_jax.data.database import Database, Records
from vld_jax.data.pipeline import batches
from vld_jax.models import registry
from vld_jax.models.checkpoints import saved_steps
from vld_jax.models.devices import host_rows, make_mesh
from vld_jax.training.config_files import load_settings
from vld_jax.training.datasets import Dataset
from vld_jax.training.examples.noise import noise_batch
from vld_jax.training.examples.tiles import TileExamples
from vld_jax.training.logs import read_log
from vld_jax.training.losses import tile_loss
from vld_jax.training.step import Trainer

LAUNCH = Path(__file__).parents[2] / "launch"
ENVIRONMENT = os.environ | {"PYTHON": sys.executable}
EVERY_OPTION = ["--config.sharding=fsdp", "--config.remat=true", "--config.accumulation=2"]


def on_eight_devices(*commands):
    code = "import json, sys; from vld_jax.cli.main import main; "
    code += "sys.exit(max(map(main, json.loads(sys.argv[1]))))"
    listed = json.dumps([list(map(str, command)) for command in commands])
    environment = ENVIRONMENT | {"JAX_NUM_CPU_DEVICES": "8"}
    return subprocess.check_output([sys.executable, "-c", code, listed], env=environment, text=True)


def curve(run, name="loss"):
    return [entry[name] for entry in read_log(run) if name in entry]


def test_the_curve_does_not_depend_on_the_devices(tiny_training, trained_run, videos, tmp_path):
    options = {"two": ["--config.devices=2", *EVERY_OPTION], "eight": ["--config.sharding=fsdp"]}
    shutil.copytree(trained_run, tmp_path / "resumed")
    options["resumed"] = [*options["eight"], "--config.steps=7"]
    scores = on_eight_devices(
        *(["train", *tiny_training, *o, "--workdir", tmp_path / n] for n, o in options.items()),
        *(["score", videos / "clip0.y4m", "--model", model] for model in (trained_run, "fast")),
    )
    for name in options:
        assert curve(tmp_path / name)[:6] == pytest.approx(curve(trained_run), rel=2e-3)
    assert len(curve(tmp_path / "resumed")) == 7
    pictures = list(read_pictures(videos / "clip0.y4m"))
    expected = [s for model in (trained_run, "fast") for s in load_scorer(model).score(pictures)]
    found = [float(line.split("\t")[2]) for line in scores.splitlines()]
    assert found == pytest.approx(expected, rel=1e-4)
    # Saved from eight devices, and opened on one
    assert load_scorer(tmp_path / "eight").score(pictures) == pytest.approx(expected[:12], abs=5e-3)


def test_maniqa_with_dropout_and_every_option(data_dir, tmp_path):
    settings = {"data_dir": data_dir, "steps": 4, "log_every": 1, "validate_every": 0}
    settings |= {"model.feature_blocks": "(0,)", "model.dropout": 0.1}
    settings |= {"optimizer": "sgd", "learning_rate": 0.05, "warmup_steps": 0}
    train = ["train", "--config=maniqa_small", *(f"--config.{k}={v}" for k, v in settings.items())]
    on_eight_devices(
        [*train, "--config.devices=1", "--workdir", tmp_path / "one"],
        [*train, *EVERY_OPTION, "--workdir", tmp_path / "eight"],
    )
    assert curve(tmp_path / "eight") == pytest.approx(curve(tmp_path / "one"), rel=1e-4)


def test_bfloat16_stays_close(tiny_training, trained_run, vld, tmp_path):
    flags = ["--config.dtype=bfloat16", "--config.validate_every=0", "--workdir", tmp_path]
    assert vld("train", *tiny_training, *flags).status == 0
    assert curve(tmp_path) != curve(trained_run)
    assert curve(tmp_path) == pytest.approx(curve(trained_run), rel=0.1)


def test_two_processes_give_the_curve_of_one(tiny_training, trained_run, tmp_path):
    command = [LAUNCH / "local.sh", "2", *tiny_training, "--config.sharding=fsdp"]
    command += ["--config.checkpoint_every=1", "--workdir", tmp_path]
    subprocess.run(command, env=ENVIRONMENT, check=True, timeout=240)
    assert (saved_steps(tmp_path / "latest"), saved_steps(tmp_path / "best")) == ([4, 5, 6], [6])
    assert curve(tmp_path) == pytest.approx(curve(trained_run), rel=2e-3)
    assert len(list(tmp_path.glob("latest/6/*/ocdbt.process_*"))) == 2  # Each wrote its shards.
    assert curve(tmp_path, "plcc") == pytest.approx(curve(trained_run, "plcc"), abs=0.02)


def test_one_failing_process_fails_the_job(tiny_training, tmp_path):
    (tmp_path / "file").touch()  # Only the first host makes the folder.
    command = [LAUNCH / "local.sh", "2", *tiny_training, "--workdir", tmp_path / "file"]
    job = subprocess.run(command, env=ENVIRONMENT, capture_output=True, text=True, timeout=120)
    assert job.returncode == 2 and "this is a file" in job.stderr


def test_scaling_takes_a_part_of_the_hosts():
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        coordinator = "{}:{}".format(*free.getsockname())
    command = [sys.executable, "-m", "vld_jax", "scale", "--config=cnn_rcpl", "--steps=1", "--json"]
    command += ["--config.model.tile=16", "--coordinator", coordinator, "--processes=2"]
    with subprocess.Popen([*command, "--process-id=1"]) as second:
        printed = subprocess.check_output([*command, "--process-id=0"], text=True)
    rows = json.loads(printed[printed.index("[\n") :])  # After the lines of JAX's transport
    assert [row["devices"] for row in rows] == [1, 2] and second.returncode == 0


def test_a_sweep_trains_each_value(tiny_training, tmp_path):
    command = [LAUNCH / "sweep.sh", "steps", "1,2", *tiny_training, "--config.validate_every=0"]
    subprocess.run(command, env=ENVIRONMENT, cwd=tmp_path, check=True)
    assert [len(curve(tmp_path / "runs" / f"steps={steps}")) for steps in (1, 2)] == [1, 2]


def test_a_sweep_takes_a_grid_and_keeps_commas_within_values():
    grid = ["seed", "0,1", "dataset", "qp37=3,a/qp22=1", "model.feature_blocks", "(0, 1),(2,3)"]
    command = [LAUNCH / "sweep.sh", *grid, "--workdir", "my study", "--config=maniqa_small"]
    printed = subprocess.check_output(command, env=ENVIRONMENT | {"DRY_RUN": "1"}, text=True)
    assert [shlex.split(line)[3:] for line in printed.splitlines()] == [
        [
            "--config=maniqa_small",
            f"--config.seed={seed}",
            "--config.dataset=qp37=3,a/qp22=1",
            f"--config.model.feature_blocks={blocks}",
            "--workdir",
            f"my study/seed={seed}/dataset=qp37=3,a_qp22=1/model.feature_blocks={blocks}",
        ]
        for seed in (0, 1)
        for blocks in ("(0,1)", "(2,3)")
    ]


def test_sharding_divides_the_state_in_the_scaling_experiment(tmp_path):
    flags = ["--config=cnn_rcpl", "--config.model.tile=32", "--config.sharding=fsdp"]
    command = [sys.executable, "-m", "vld_jax", "scale", *flags, "--devices", "1", "--devices", "4"]
    one, four = json.loads(subprocess.check_output([*command, "--json", "--out", tmp_path]))
    assert four["state_gb"] == pytest.approx(one["state_gb"] / 4, rel=0.1)
    assert [(row["devices"], row["batch_size"]) for row in (one, four)] == [(1, 32), (4, 32)]
    assert four["memory_gb"] < one["memory_gb"]
    assert (tmp_path / "scaling.png").exists() and four["input_wait_share"] is None


def test_a_host_reads_only_the_lists_of_its_own_rows(data_dir, monkeypatch):
    settings, read, get = load_settings("cnn_rcpl", {"batch_size": 4}), [], Records.__getitem__
    monkeypatch.setattr(Records, "__getitem__", lambda *at: read.append(at[1]) or get(*at))
    monkeypatch.setattr("jax.process_count", lambda: 2)
    for host in range(2):
        monkeypatch.setattr("jax.process_index", lambda host=host: host)
        task = TileExamples(settings, [Dataset(Database(data_dir), 1.0, "validation")])
        list(batches(task.example, range(1), host_rows(4), workers=1))
        assert len(read) == len(set(read)) == 2 * (host + 1)


def test_split_by_host_keeps_each_host_to_its_own_videos(data_dir, monkeypatch):
    settings = load_settings(
        "cnn_rcpl", {"batch_size": 4, "split_by_host": True, "crops_per_list": 1}
    )
    read, get = set(), Records.__getitem__
    monkeypatch.setattr(Records, "__getitem__", lambda *at: read.add(at[1]) or get(*at))
    monkeypatch.setattr("jax.process_count", lambda: 2)
    for host in range(2):
        read.clear()
        monkeypatch.setattr("jax.process_index", lambda host=host: host)
        task = TileExamples(settings, [Dataset(Database(data_dir), 1.0, "validation")])
        list(batches(task.example, range(30), host_rows(4), workers=1))
        assert read == set(range(4 * host, 4 * host + 4))


def test_strong_and_weak_scaling_of_training_and_scoring(data_dir, tmp_path):
    flags = ["--config=cnn_rcpl", "--config.model.tile=16", "--config.batch_size=8", "--steps=2"]
    flags += ["--work", "train", "score", "--scaling", "strong", "weak", "--with-data", "--json"]
    flags += [f"--config.data_dir={data_dir}", "--profile", tmp_path / "traces", "--out", tmp_path]
    job = subprocess.run([sys.executable, "-m", "vld_jax", "scale", *flags], capture_output=True)
    assert b"Not run on an accelerator" in job.stderr, job.stderr
    rows = json.loads(job.stdout)
    assert [(row["work"], row["scaling"], row["batch_size"]) for row in rows] == [
        (work, *rest)
        for work in ("train", "score")
        for rest in (("strong", 8), ("strong", 8), ("weak", 8), ("weak", 16))
    ]
    for one, two in zip(rows[::2], rows[1::2], strict=True):
        speed_up = two["examples_per_second"] / one["examples_per_second"]
        assert (one["efficiency"], two["efficiency"]) == (1, pytest.approx(speed_up / 2))
        assert two["slowest_repeat"] <= two["examples_per_second"] <= two["fastest_repeat"]
        assert 0 < two["input_wait_share"] < 1 and two["platform"] == "cpu"
    assert len(list(tmp_path.glob("traces/*/**/*.xplane.pb"))) == 8


@pytest.mark.parametrize("dtype", ["bfloat16", "bfloat16_x3"])
def test_maniqa_takes_a_step_in_each_narrow_mode(dtype):
    shape = {"model.feature_blocks": (0,), "model.width": 8, "model.tab_norm": True}
    settings = load_settings("maniqa_small", shape | {"batch_size": 2, "dtype": dtype})
    model, batch = registry.build_model(settings.model), noise_batch(settings)
    keys = jax.random.split(jax.random.key(0))
    exact = jax.jit(tile_loss, static_argnums=0)(settings, model, batch, keys)
    trainer = Trainer(settings, tile_loss, make_mesh())
    _, measures = trainer.step(trainer.first_state(model), batch, 1)
    assert float(measures["loss"]) == pytest.approx(float(exact["loss"].mean()), rel=0.05)
    assert measures["gradient_norm"] > 0 and not measures["skipped"]
