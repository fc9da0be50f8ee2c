"""What a new study needs: averaged weights, lists as examples, writers, and MANIQA as a base."""

import dataclasses
import json
import sys
import textwrap
import types
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from tests.models.tiny import FIXTURES, TINY, pixels, score
from vld_jax import InputError
from vld_jax.data import Database
from vld_jax.data.list_cache import CachedList
from vld_jax.data.super_patches import Cutter
from vld_jax.models import Maniqa, TileModel, load_model, registry, save_model
from vld_jax.models.loading import load_network
from vld_jax.models.runs import read_run
from vld_jax.models.weight_files.saved import read_header
from vld_jax.training import load_settings, pair_scores, read_log
from vld_jax.training.losses import tile_loss
from vld_jax.training.starting import first_model

BACKBONE = str(FIXTURES / "hf_vit.safetensors")


def weights(model):
    return np.asarray(registry.flat_parameters(load_network(model))["fc1.kernel"])


def test_the_average_is_what_is_validated_and_exported(tiny_training, vld, tmp_path):
    flags = *tiny_training, "--config.checkpoint_every=1", "--config.keep_checkpoints=6"
    assert vld("train", *flags, "--workdir", tmp_path / "plain").status == 0
    assert vld("train", *flags, "--config.ema_decay=0.3", "--workdir", tmp_path / "ema").status == 0
    expected = weights(tmp_path / "ema/latest/1")
    for step in range(2, 7):
        decay = min(0.3, (1 + step) / (10 + step))
        expected = decay * expected + (1 - decay) * weights(tmp_path / f"plain/latest/{step}")
    assert vld("export", tmp_path / "ema", tmp_path / "ema.safetensors").status == 0
    for model in ("ema/latest", "ema/best", "ema.safetensors"):
        np.testing.assert_allclose(weights(tmp_path / model), expected, atol=1e-6)
    assert np.abs(expected - weights(tmp_path / "plain")).max() > 5e-5
    assert read_log(tmp_path / "ema")[-1]["plcc"] != read_log(tmp_path / "plain")[-1]["plcc"]


@pytest.mark.parametrize("seed", range(4))
def test_an_example_can_hold_every_candidate_at_one_place(seed, data_dir):
    cached = CachedList(item := Database(data_dir).lists("train")[1])
    cutter = Cutter(32, 32, "dctt", "minimum", candidates=len(item.candidates))
    many = cutter.example(cached, np.random.default_rng(seed))
    one = dataclasses.replace(cutter, candidates=1).example(cached, np.random.default_rng(seed))
    assert np.array_equal(many["intact"], one["intact"])
    assert all(np.array_equal(many[name][0], one[name]) for name in ("candidate", "label", "same"))
    found = {tile.tobytes() for tile in (*many["candidate"], many["intact"])}
    by_place = [
        {each.picture.rgb("dctt")[i : i + 32, j : j + 32].tobytes() for each in item.candidates}
        for i in (0, 32)
        for j in (0, 32, 64)
    ]
    assert found in by_place


@pytest.mark.parametrize("alpha", [0.5, 1.0])
def test_the_loss_of_several_candidates_is_that_of_each_pair(alpha):
    settings, rng = load_settings("cnn_rcpl", {"alpha": alpha}), np.random.default_rng(0)
    keys, intact = jax.random.split(jax.random.key(0), 4), rng.random((4, 2, 2, 3))
    lists = {"candidate": rng.random((4, 3, 2, 2, 3)), "label": rng.random((4, 3))}
    lists["same"] = lists["label"] < 0.3

    def model(tiles, keys):
        return tiles.mean((1, 2, 3)) * jax.vmap(jax.random.uniform)(keys)

    whole = tile_loss(settings, model, lists | {"intact": intact}, keys)["loss"]
    assert [s.shape for s in pair_scores(model, lists | {"intact": intact}, keys)] == [
        (4, 3),
        (4, 1),
    ]
    for at in range(3):
        pairs = {name: values[:, at] for name, values in lists.items()} | {"intact": intact}
        assert np.allclose(whole[:, at], tile_loss(settings, model, pairs, keys)["loss"])


written = []


def forgetful_writer(settings, workdir):
    def write_scalars(step, values):
        if step == 2:
            raise ConnectionError("no answer")
        written.append({"step": step, **values})

    written[:] = [(settings.steps, workdir)]
    return types.SimpleNamespace(
        write_scalars=write_scalars, close=lambda: written.append("closed")
    )


def test_a_writer_gets_the_log_and_cannot_end_the_run(tiny_training, vld, tmp_path):
    train = "train", *tiny_training, "--workdir", tmp_path
    vld(*train, "--config.writer=math.floor").assert_refused("the writer math.floor failed")
    outcome = vld(*train, f"--config.writer={__name__}:forgetful_writer")
    assert outcome.status == 0 and "ConnectionError: no answer" in outcome.err
    lines = [line for line in read_log(tmp_path) if line["step"] != 2]
    assert written == [(6, str(tmp_path)), *lines, "closed"]


def test_a_change_of_code_is_recorded_and_one_of_the_loss_is_refused(
    tiny_training, vld, tmp_path, monkeypatch
):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    (tmp_path / "secret_parts.py").write_text("from vld_jax.training.losses import tile_loss\n")
    (tmp_path / "secret_loss.py").write_text(
        "import secret_parts\n"
        "def loss(own, *rest):\n"
        "    return own.loss_settings['gain'] * secret_parts.tile_loss(own, *rest)['f1']\n"
    )
    (tmp_path / "mine.py").write_text(
        "from vld_jax.training import base_config\n"
        "def get_config():\n"
        "    config = base_config('cnn')\n"
        "    config.loss, config.loss_settings.gain = 'secret_loss:loss', 1.0\n"
        "    return config\n"
    )
    run = tmp_path / "run"
    train = "train", *tiny_training, "--config", tmp_path / "mine.py", "--workdir", run
    train += "--config.validate_every=0", "--config.loss_settings.gain=0"
    assert vld(*train).status == 0 and read_log(run)[-1]["loss"] == 0
    code = read_run(run)["code"]
    assert code["jax"] == jax.__version__
    assert set(code) == {"vld-jax", "jax", "jaxlib", "flax", "optax", "secret_loss", "secret_parts"}
    vld(*train[:-1]).assert_refused("loss_settings.gain is 0.0 there and 1.0 here")
    vld(*train, "--config.loss_settings.gian=1").assert_refused("did you mean loss_settings.gain")

    with (tmp_path / "secret_parts.py").open("a") as file:
        file.write("UNUSED = 1\n")
    assert "secret_parts from 'sha256:" in vld(*train, "--config.steps=7").err
    (change,) = read_run(run)["changes"]
    assert change["step"] == 6 and [each.split()[0] for each in change["code"]] == ["secret_parts"]
    assert vld("export", run, tmp_path / "model.safetensors").status == 0
    assert "secret" not in json.dumps(read_header(tmp_path / "model.safetensors"))


class Holder(TileModel):
    def build(self, rngs):
        self.inner = Maniqa(TINY, rngs=rngs)

    def score(self, tile, key):
        return -self.inner.score(tile, key)


class Bare(TileModel):
    def build(self, rngs):
        pass


def test_a_model_that_holds_a_maniqa_gets_its_backbone():
    def started(name):
        changes = {"model.name": name, "model.tile": 32, "pretrained": BACKBONE}
        return load_settings("maniqa_rcpl", changes)

    holder = first_model(started(f"{__name__}:Holder")).model
    plain = first_model(dataclasses.replace(started("maniqa"), model=TINY)).model
    assert jnp.array_equal(holder.inner.vit.pos_embed[...], plain.vit.pos_embed[...])
    np.testing.assert_allclose(score(holder, pixels(2)), -score(plain, pixels(2)), rtol=1e-5)
    with pytest.raises(InputError, match="holds no MANIQA"):
        first_model(started(f"{__name__}:Bare"))


def test_the_manuals_subclass_keeps_the_configs_shape_and_backbone(tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "extending.md").read_text()
    code = textwrap.dedent(page[page.index("    class Pooled") : page.index("With `--config man")])
    imports = "import dataclasses\nfrom flax import nnx\nfrom vld_jax.models import *\n"
    (tmp_path / "pooled.py").write_text(imports + code)
    monkeypatch.syspath_prepend(tmp_path)
    named = {"model.name": "pooled:Pooled", "model.gain": "2"}
    settings = load_settings("maniqa_dinov2", named)
    assert (settings.model.width, settings.pretrained) == (384, "facebook/dinov2-small")

    tiny = {f"model.{name}": value for name, value in dataclasses.asdict(TINY).items()}
    model = first_model(load_settings("maniqa_rcpl", tiny | named | {"pretrained": BACKBONE})).model
    plain = first_model(load_settings("maniqa_rcpl", tiny | {"pretrained": BACKBONE})).model
    assert jnp.array_equal(model.vit.pos_embed[...], plain.vit.pos_embed[...])
    save_model(tmp_path / "model.safetensors", model)
    loaded = load_model(tmp_path / "model.safetensors")
    assert loaded.settings == model.settings and loaded.settings.gain == 2
    assert np.array_equal(score(loaded, pixels(2)), score(model, pixels(2)))
