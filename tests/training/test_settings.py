import dataclasses
import sys
import types

import pytest

from vld_jax.models import TileModel, TileSettings
from vld_jax.training.config_files import load_settings
from vld_jax.training.settings import flatten
from vld_jax.training.variants import VARIANTS, matching_variant


def test_the_papers_settings():
    maniqa, cnn = load_settings("configs/maniqa_rcpl.py"), load_settings("cnn_rcpl")
    assert (maniqa.batch_size, maniqa.learning_rate, maniqa.weight_decay) == (8, 1e-5, 1e-5)
    assert (maniqa.model.tile, maniqa.alpha, maniqa.delta) == (224, 0.5, 0.05)
    assert (cnn.batch_size, cnn.learning_rate, cnn.error) == (32, 1e-3, "absolute")


@pytest.mark.parametrize("name", VARIANTS)
def test_every_variant_is_a_config_and_is_recognised(name):
    assert matching_variant(flatten(load_settings(name).to_dict())) == name


@pytest.mark.parametrize(
    ("flag", "words"),
    [
        ("stpes=3", ["stpes", "did you mean steps"]),
        ("steps=0", ["steps", "1 or more"]),
        ("steps=many", ["steps", "many"]),
        ("steps=2.5", ["steps", "int"]),
        ("alpha=2", ["alpha", "from 0 to 1"]),
        ("learning_rate=nan", ["learning_rate"]),
        ("sharding=model", ["data, fsdp"]),
        ("model.tile=3", ["tile"]),
        ("pretrained=a.npz", ["only MANIQA"]),
        ("dataset=pairs", ["cannot train"]),
        ("dataset=qp38", ["no such dataset", "vld build", "--config qp38"]),
        ("dataset=qp37=1,pairs=1", ["different kinds"]),
        ("dataset=qp37=much", ["qp37=much", "NAME=NUMBER"]),
        ("dataset=qp37=0", ["above 0"]),
        ("dataset=qp37,qp37", ["twice"]),
        ("optimizer=lion", ["lion", "optax.lion"]),
        ("loss=rcpl", ["loss", "import path"]),
        ("model.name=absent_module:Net", ["absent_module", "PYTHONPATH"]),
        ("model.name=os:getcwd", ["os:getcwd", "TileModel"]),
        ("model.contrast_window=4", ["contrast_window", "odd"]),
        ("init=nowhere", ["nowhere", "no such model"]),
        ("init=piqe", ["piqe", "no weights"]),
        ("init=fast", ["model.name is fast there and cnn here"]),
        ("data_dir=nowhere", ["nowhere", "vld build"]),
    ],
)
def test_a_bad_setting_stops_at_once(flag, words, vld, tmp_path):
    outcome = vld("train", "--config=cnn_rcpl", f"--config.{flag}", "--workdir", tmp_path / "run")
    outcome.assert_refused(*words)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(("line", "word"), [("config.alhpa = 1", "alpha"), ("1 / 0", "Zero")])
def test_a_bad_config_file_is_named(line, word, vld, tmp_path):
    (tmp_path / "mine.py").write_text(
        "from vld_jax.training.settings import base_config\n"
        f"def get_config():\n    config = base_config('cnn')\n    {line}\n    return config\n"
    )
    vld("train", "--config", tmp_path / "mine.py").assert_refused("mine.py", word)


def test_an_unknown_config_lists_the_packaged_ones(vld):
    vld("train", "--config", "cnn").assert_refused("cnn_rcpl", "maniqa_small")


@pytest.mark.parametrize(
    ("default", "text", "value"),
    [(None, "3", 3), ((1,), "[2, 3]", (2, 3)), (0, "0.5", 0.5), (0, "7", 7), (False, "True", True)],
)
def test_a_flag_sets_a_field_of_an_own_model(default, text, value, monkeypatch):
    fields = [("own", object, default)]
    own = dataclasses.make_dataclass("Settings", fields, bases=(TileSettings,), frozen=True)
    module = types.SimpleNamespace(Net=type("Net", (TileModel,), {"Settings": own}))
    monkeypatch.setitem(sys.modules, "mine", module)
    found = load_settings("cnn_rcpl", {"model.name": "mine:Net", "model.own": text}).model.own
    assert (found, type(found)) == (value, type(value))
