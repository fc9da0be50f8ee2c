"""Starting a run from an earlier model."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
import safetensors.numpy

from tests.models.tiny import TINY, official_tensors
from vld_jax import InputError
from vld_jax.models.loading import load_network
from vld_jax.models.registry import flat_parameters
from vld_jax.models.runs import load_run, read_run
from vld_jax.models.weight_files import official
from vld_jax.models.weight_files.saved import read_header
from vld_jax.training.config_files import load_settings
from vld_jax.training.logs import read_log
from vld_jax.training.loop import train
from vld_jax.training.parts import rate_factors, trained_names


def parameters(model):
    return flat_parameters(load_network(model))


def changes_between(first, second):
    before, after = parameters(first), parameters(second)
    return {name: float(np.abs(after[name] - before[name]).max()) for name in before}


@pytest.fixture
def go_on(data_dir, vld):
    def run(init, workdir, *flags, config="cnn_rcpl"):
        quick = f"data_dir={data_dir}", "steps=1", "batch_size=2", "validate_every=0"
        settings = [f"--config.{each}" for each in (*quick, f"init={init}", *flags)]
        return vld("train", "--config", config, *settings, "--workdir", workdir)

    return run


def test_a_chain_of_runs_and_exports_is_recorded(trained_run, go_on, vld, tmp_path):
    second, saved, third = tmp_path / "second", tmp_path / "saved.safetensors", tmp_path / "third"
    assert go_on(trained_run, second).status == 0
    model, step = load_run(second)
    assert (model.settings.tile, step) == (32, 1)  # The config's tile is 64.
    # Only a new Adam moves each weight by the whole rate.
    assert max(changes_between(trained_run, second).values()) == pytest.approx(1e-3, rel=1e-3)
    assert vld("export", second, saved).status == go_on(saved, third).status == 0
    origin = read_run(third)["started_from"]
    assert (origin["model"], origin["step"]) == (str(saved), 1)
    assert origin["started_from"] == read_header(saved)["notes"]["started_from"]
    assert read_run(second)["started_from"]["model"] == str(trained_run)
    assert (origin["started_from"]["model"], origin["started_from"]["step"]) == ("withheld", 6)
    assert origin["seen_videos"] == read_header(saved)["notes"]["seen_videos"] != {}
    assert origin["sha256"] != origin["started_from"]["sha256"]


def test_a_run_resumes_after_its_start_is_deleted(trained_run, go_on, tmp_path):
    first = shutil.copytree(trained_run, tmp_path / "first")
    assert go_on(first, tmp_path / "run").status == 0
    shutil.rmtree(first)
    assert "resuming from step 1" in go_on(first, tmp_path / "run", "steps=2").err
    assert read_run(tmp_path / "run")["started_from"]["model"] == str(first)
    go_on(trained_run, tmp_path / "run").assert_refused("init is")


def test_a_run_is_not_overwritten_by_going_on_from_itself(trained_run, go_on):
    go_on(trained_run, trained_run).assert_refused("init is", "another --workdir")


def test_the_built_in_cnn_can_be_tuned_in_parts(go_on, tmp_path):
    flags = "freeze=filters,fc1.bias", "rate_factors=fc2=0.1", "weight_decay=0.1"
    assert go_on("cnn", tmp_path, *flags).status == 0
    moved = changes_between("cnn", tmp_path)
    assert moved["filters.kernel"] == moved["filters.bias"] == moved["fc1.bias"] == 0
    assert [moved["fc1.kernel"], moved["fc2.kernel"]] == pytest.approx([1e-3, 1e-4], rel=1e-2)


def test_maniqa_mini_gives_its_shape_to_the_papers_config():
    settings = load_settings("maniqa_rcpl", {"init": "maniqa_mini"})
    shape = replace(load_network("maniqa_mini").settings, dropout=0.1, stochastic_depth=0.1)
    assert (settings.model, settings.pretrained) == (shape, "none")


def test_fast_goes_on_from_the_built_in_weights(go_on, vld, videos, tmp_path):
    assert vld("build", "--data-dir", tmp_path, "--config=pairs", "--runs=1").status == 0
    flags = f"data_dir={tmp_path}", "optimizer=adam", "dataset=pairs"
    assert go_on("fast", tmp_path / "run", *flags, config="fast_survivors").status == 0
    assert 0 < max(changes_between("fast", tmp_path / "run").values()) < 1e-3


def test_an_imported_checkpoint_trains_with_its_backbone_frozen(go_on, tmp_path, monkeypatch):
    monkeypatch.setattr(official, "OFFICIAL_SETTINGS", replace(TINY, lost="plain"))
    tensors = {name: values / 8 for name, values in official_tensors().items()}
    tensors["fc_score.3.bias"] += 1  # Else the score's ReLU passes no gradient.
    safetensors.numpy.save_file(tensors, tmp_path / "official.safetensors")
    imported, run = tmp_path / "imported.safetensors", tmp_path / "run"
    official.import_maniqa(tmp_path / "official.safetensors", imported, scale=0.13)
    assert go_on(imported, run, "freeze=backbone", config="maniqa_rcpl").status == 0
    settings = load_run(run)[0].settings
    assert (settings.width, settings.scale, settings.lost) == (8, 0.13, "dctt")
    moved = {
        name.partition(".")[0] for name, size in changes_between(imported, run).items() if size
    }
    assert moved == {"stage1", "stage2", "head"}
    assert read_run(run)["started_from"]["imported_from"] == "official.safetensors"
    assert np.isfinite(read_log(run)[0]["loss"])


def test_a_setting_that_contradicts_the_model_is_named(trained_run, go_on, tmp_path):
    refused = go_on(trained_run, tmp_path / "run", "model.tile=64", "model.dropout=0.1")
    refused.assert_refused(trained_run, "(model.tile is 32 there and 64 here)")
    go_on("cnn", tmp_path / "run", "freeze=backbone").assert_refused("backbone", "filters, ")
    go_on("cnn", tmp_path / "run", "freeze=filters,fc1,fc2,out").assert_refused("nothing is left")
    assert not (tmp_path / "run").exists()
    with pytest.raises(InputError, match="pretrained must be none when init"):
        load_settings("fast", {"init": "fast", "pretrained": "fast"})


def test_a_config_that_names_the_model_must_agree_with_it(trained_run, tmp_path):
    (tmp_path / "mine.py").write_text(
        "from vld_jax.training import base_config\n"
        "def get_config():\n"
        "    config = base_config('cnn')\n"
        f"    config.init, config.model.colour = {json.dumps(str(trained_run))}, 'y'\n"
        "    return config\n"
    )
    with pytest.raises(InputError, match=r"\(model.colour is 'rgb' there and 'y' here\)"):
        load_settings(tmp_path / "mine.py")


def test_a_program_that_sets_init_itself_is_held_to_the_shape(data_dir, trained_run, tmp_path):
    settings = load_settings("cnn_rcpl", {"data_dir": data_dir})
    with pytest.raises(InputError, match=r"model\.tile is 32 there"):
        train(replace(settings, init=str(trained_run)), tmp_path)


def test_a_part_is_whole_names_and_the_smaller_part_decides():
    names = ["vit.blocks.1.w", "vit.blocks.10.w", "vit.pos_embed", "head.w"]
    changes = {"freeze": "vit.blocks.1", "rate_factors": "vit.blocks=0.5, backbone=0.1"}
    settings = load_settings("maniqa_small", changes)
    assert trained_names(settings, names) == names[1:]
    assert rate_factors(settings, names) == dict(zip(names, [0.5, 0.5, 0.1], strict=False))
