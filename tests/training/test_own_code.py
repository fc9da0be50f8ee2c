"""A user's own model, loss, optimiser and mixture of datasets."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import jax.numpy as jnp
import optax
import pytest
from flax import nnx

from vld_jax import InputError
from vld_jax.models import TileModel, registry
from vld_jax.models.runs import read_run
from vld_jax.models.weight_files.saved import read_header
from vld_jax.training.config_files import load_settings
from vld_jax.training.logs import read_log
from vld_jax.training.optimizer import make_optimizer

PAGE = (Path(__file__).parents[2] / "docs" / "extending.md").read_text()


def test_the_manuals_example(videos, tmp_path):
    errors, code, config = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
    (commands,) = re.findall(r"```sh\n(.*?)```", PAGE, re.DOTALL)
    (tmp_path / "launch").symlink_to(Path(__file__).parents[2] / "launch")
    (tmp_path / "my_errors.py").write_text(errors)
    (tmp_path / "my_idea.py").write_text(code)
    (tmp_path / "my_config.py").write_text(config)
    (tmp_path / "videos").symlink_to(videos)
    path = f"{Path(sys.executable).parent}:{os.defpath}"
    environment = os.environ | {"TFDS_DATA_DIR": str(tmp_path / "data"), "PATH": path}
    printed = subprocess.check_output(["bash", "-ec", commands], cwd=tmp_path, env=environment)
    assert b"| study/model.previous=false/seed=1 " in printed and b"| fades " in printed
    assert len(json.loads((tmp_path / "report/results.json").read_text())["differences"]) == 2
    assert read_header(tmp_path / "my_model.safetensors")["settings"]["previous"]
    run = tmp_path / "study" / "model.previous=true" / "seed=0"
    first, *_, last, _ = read_log(run)
    assert last["loss"] == pytest.approx(last["error"] + 0.1 * last["ranking"])
    assert last["loss"] < 0.7 * first["loss"]
    record = read_run(run)
    assert record["settings"]["model"]["name"] == "my_idea:SmallNet"
    assert (record["dataset"]["qp"], record["dataset"]["mixed_with"][0]["qp"]) == (27, 37)


class WithStatistics(TileModel):
    def build(self, rngs):
        self.norm = nnx.BatchNorm(3, rngs=rngs)


def test_state_that_would_be_lost_is_refused():
    settings = registry.settings_from({"name": f"{__name__}:WithStatistics"})
    with pytest.raises(InputError, match=r"norm\.mean is not an nnx\.Param"):
        registry.empty_model(settings)


@pytest.mark.parametrize(("path", "update"), [("optax.adamw", -0.2), ("optax:adam", -0.1)])
def test_an_optimiser_with_its_own_weight_decay_gets_the_setting(path, update):
    changes = {"optimizer": path, "learning_rate": 0.1, "weight_decay": 0.5}
    optimizer, weights = make_optimizer(load_settings("cnn_rcpl", changes)), jnp.array([4.0])
    updates, _ = optimizer.update(optax.tree.zeros_like(weights), optimizer.init(weights), weights)
    assert updates[0] == pytest.approx(update, rel=1e-3)


@pytest.mark.parametrize(
    ("flag", "words"),
    [
        ("optimizer=optax.no_such", ["optax.no_such", "cannot be imported"]),
        ("optimizer=optax.identity", ["optax.identity", "must take a schedule"]),
        ("loss=math.pi", ["math.pi", "not a function"]),
    ],
)
def test_a_wrong_import_path_is_named(flag, words, tiny_training, vld, tmp_path):
    outcome = vld("train", *tiny_training, f"--config.{flag}", "--workdir", tmp_path / "run")
    outcome.assert_refused(*words)
    assert not (tmp_path / "run").exists()
