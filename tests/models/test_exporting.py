import dataclasses
import shutil
import sys

import huggingface_hub.constants
import jax
import numpy as np
import pytest
import safetensors.numpy

from tests.models.tiny import TINY, official_tensors, pixels
from tests.readme import ROOT
from vld_jax import InputError, load_scorer, models
from vld_jax.data import build_database
from vld_jax.models import registry
from vld_jax.models.exporting.public_notes import publishable
from vld_jax.models.loading import load_network
from vld_jax.models.runs import read_run
from vld_jax.models.weight_files.official import from_official
from vld_jax.models.weight_files.saved import METADATA_KEY, read_header
from vld_jax.training import load_settings, train


@pytest.fixture
def hub_cache(tmp_path, monkeypatch):
    """Calling it puts a folder into an offline cache, as a download would."""
    monkeypatch.setattr(huggingface_hub.constants, "HF_HUB_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(huggingface_hub.constants, "HF_HUB_OFFLINE", True)
    monkeypatch.chdir(tmp_path)

    def add(folder, name, revision="main"):
        repository = tmp_path / "cache" / f"models--{name.replace('/', '--')}"
        shutil.copytree(folder, repository / "snapshots" / ("1" * 40))
        (repository / "refs").mkdir()
        (repository / "refs" / revision).write_text("1" * 40)

    return add


@pytest.mark.parametrize("name", ["fast", "cnn", "maniqa_mini"])
def test_stablehlo_takes_any_batch(vld, tmp_path, name):
    outcome = vld("export", name, tmp_path / "model", "--format=stablehlo", "--size=80x64")
    assert outcome.status == 0 and "(batch, 64, 80, 3)" in outcome.err
    exported = jax.export.deserialize(bytearray((tmp_path / "model").read_bytes()))
    assert "stablehlo." in exported.mlir_module() and {"cuda", "tpu"} < set(exported.platforms)
    for count in (1, 3):
        pictures = pixels(count, 80)[:, :64]
        expected = load_scorer(name).score(pictures)
        np.testing.assert_allclose(exported.call(np.float32(pictures)), expected, rtol=1e-3)


def test_a_hub_folder_loads_by_path_and_by_name(vld, trained_run, hub_cache, tmp_path):
    assert vld("export", trained_run, "upload", "--format=hub").status == 0
    card = huggingface_hub.ModelCard.load(tmp_path / "upload" / "README.md")
    assert card.data.library_name == "vld_jax" and '"validation": 1' in card.text
    hub_cache("upload", "someone/tiny-cnn")
    hub_cache("upload", "someone/pinned", "v1")
    expected = load_scorer(trained_run).score(pixels(2)).tolist()
    for name in ("upload", "someone/tiny-cnn", "someone/pinned@v1"):
        assert load_scorer(name).score(pixels(2)).tolist() == expected
    assert models.load("someone/tiny-cnn").settings.tile == 32


def bytes_of(path):
    files = list(path.iterdir()) if path.is_dir() else [path]
    return b"".join(each.read_bytes() for each in files)


@pytest.fixture(scope="module")
def private_run(videos, tmp_path_factory):
    """A MANIQA that went on from a saved model, on a mixture. Every name that it met is secret."""
    home = tmp_path_factory.mktemp("secret_home")
    for number, video in enumerate(sorted(videos.iterdir())):
        (home / "secret_videos").mkdir(exist_ok=True)
        shutil.copy(video, home / "secret_videos" / f"secret{number}.y4m")
    build_database(home / "secret_videos", home / "secret_data")
    notes = {"imported_from": "secret.pt", "started_from": {"backbone": "secret/vit"}, "secret": 1}
    models.save_model(home / "secret.safetensors", registry.build_model(TINY), notes)
    changes = {"data_dir": str(home / "secret_data"), "init": str(home / "secret.safetensors")}
    changes |= {"dataset": f"qp37,{home}/secret_data/qp37=2", "steps": 1, "batch_size": 2}
    changes |= {"validate_every": 0, "fresh_flips": 0, "microbatch": 0, "optimizer": "optax.sgd"}
    assert train(load_settings("maniqa_mini", changes), home / "secret_run")
    return home / "secret_run"


@pytest.mark.parametrize("kind", ["safetensors", "stablehlo", "hub", "pytorch"])
def test_an_export_holds_no_name_or_path_from_this_machine(kind, private_run, vld, tmp_path):
    assert vld("export", private_run, tmp_path / "a.safetensors", "--format", kind).status == 0
    exported = bytes_of(tmp_path / "a.safetensors")
    if kind == "stablehlo":
        exported += jax.export.deserialize(bytearray(exported)).mlir_module().encode()
    for private in (
        "secret",
        ".y4m",
        str(tmp_path.parents[1]),
        sys.prefix,
        str(ROOT),
        ".py\0",
        '.py"',
    ):
        assert private.encode() not in exported, private


def test_an_export_says_what_is_public_and_which_videos_it_has_seen(private_run, vld, tmp_path):
    saved, theirs, back = (tmp_path / f"{name}.safetensors" for name in "abc")
    vld("export", private_run, saved)
    training = read_header(saved)["notes"]["training"]
    assert (training["dataset"], training["init"]) == ("qp37=0.333333,qp37=0.666667", "withheld")
    assert (training["optimizer"], training["steps"]) == ("optax.sgd", 1)
    vld("export", saved, theirs, "--format=pytorch")
    vld("import-maniqa", theirs, back)
    sources = read_run(private_run)["dataset"]["sources"]
    seen = {each["fingerprint"]: each["split"] for each in sources if each["split"] != "test"}
    assert 0 < len(seen) < len(sources)
    for model in (private_run, saved, back):
        assert load_scorer(model).seen_videos == seen


def test_a_later_export_keeps_what_was_added_to_the_card_and_renews_the_rest(vld, tmp_path):
    export = ["export", "cnn", tmp_path, "--format=hub", "--overwrite"]
    vld(*export)
    expected = (card := tmp_path / "README.md").read_text() + "\nLicence: mine\n"
    vld("export", "fast", *export[2:])
    earlier = card.read_text().replace('"step"', '"sources": ["holiday.mp4 (test)"], "step"')
    card.write_text(earlier + "\nLicence: mine\n")
    assert "kept" in vld(*export).err and card.read_text() == expected


def test_what_the_hub_lacks_or_must_not_supply(hub_cache, tmp_path):
    with pytest.raises(InputError, match="someone/absent: no such model here, and the hub"):
        load_scorer("someone/absent")
    (tmp_path / "runs").mkdir()
    for mistyped in ("runs/absent", "absent/model.safetensors", "a/b/c"):
        with pytest.raises(InputError, match="no such model; give"):
            load_scorer(mistyped)
    header = '{"format_version": 1, "settings": {"name": "some.module:Model"}}'
    safetensors.numpy.save_file({}, "runs/model.safetensors", {METADATA_KEY: header})
    hub_cache("runs", "someone/code")
    with pytest.raises(InputError, match=r"would import some\.module:Model"):
        load_scorer("someone/code")


def test_official_tensors_come_back_as_they_were(vld, tmp_path):
    tensors = official_tensors()
    models.save_model(tmp_path / "ours.safetensors", from_official(tensors, TINY))
    vld("export", tmp_path / "ours.safetensors", tmp_path / "out.safetensors", "--format=pytorch")
    exported = safetensors.numpy.load_file(tmp_path / "out.safetensors")
    assert exported.keys() == tensors.keys()
    for name, values in tensors.items():
        np.testing.assert_array_equal(exported[name], values, strict=True)


@pytest.mark.parametrize("has_stem", [False, True])
def test_a_round_trip_keeps_the_weights_and_the_settings(vld, tmp_path, has_stem):
    model, theirs, back = (tmp_path / f"{name}.safetensors" for name in "abc")
    models.save_model(model, registry.build_model(dataclasses.replace(TINY, scale=0.3)))
    model = "maniqa_mini" if has_stem else model
    assert ("stem" in vld("export", model, theirs, "--format=pytorch").err) == has_stem
    assert vld("import-maniqa", theirs, back).err == ""
    assert registry.identity(load_network(back)) == registry.identity(load_network(model))


def test_refusals(vld, trained_run, tmp_path):
    saved = tmp_path / "a.safetensors"
    vld("export", "cnn", saved, "--format=pytorch").assert_refused("only MANIQA")
    vld("export", "maniqa_mini", tmp_path / "a.pt", "--format=pytorch").assert_refused("a.pt")
    vld("export", "cnn", saved, "--size=64x64").assert_refused("--format stablehlo")
    vld("export", "cnn", trained_run, "--format=hub").assert_refused("training run")
    assert vld("export", "cnn", saved).status == 0
    vld("export", saved, saved, "--format=stablehlo").assert_refused("also an input")


def test_the_name_of_a_recipe_and_its_code_are_withheld():
    recipes = {"errors": "burst:16", "mixed_with": [{"errors": "secret:fades sha256:00"}]}
    notes = publishable({"training": {"dataset": "/data/secret=3,qp37"}, "dataset": recipes})
    assert notes["training"]["dataset"] == "withheld=0.75,qp37=0.25"
    assert notes["dataset"] == {"errors": "burst:16", "mixed_with": [{"errors": "withheld"}]}
