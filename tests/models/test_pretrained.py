"""Backbones against the outputs of transformers 5.27, kept by record_fixtures.py."""

import dataclasses

import huggingface_hub
import jax
import numpy as np
import pytest
import safetensors.numpy

from tests.models.tiny import DINOV2_NAME, FIXTURES, HUB_NAME, TINY, pixels, thinned
from vld_jax.models import registry
from vld_jax.models.maniqa.network import ManiqaSettings, to_unit_range
from vld_jax.models.weight_files.adapt import resize_patch_kernel, resize_positions
from vld_jax.models.weight_files.dinov2 import TOKEN_GAIN
from vld_jax.models.weight_files.pretrained import load_backbone, locate
from vld_jax.support.errors import InputError

HF_FILE = FIXTURES / "hf_vit.safetensors"
HF = safetensors.numpy.load_file(HF_FILE)
EXPECTED = dict(np.load(FIXTURES / "transformers_outputs.npz"))
QKV = ("query", "key", "value")

features = jax.jit(lambda vit, tile: vit(to_unit_range(tile)))


def timm_tensors():
    tensors = {
        "cls_token": HF["embeddings.cls_token"],
        "pos_embed": HF["embeddings.position_embeddings"],
    }
    for leaf in ("weight", "bias"):
        tensors[f"patch_embed.proj.{leaf}"] = HF[f"embeddings.patch_embeddings.projection.{leaf}"]
        tensors[f"norm.{leaf}"] = tensors[f"head.{leaf}"] = HF[f"layernorm.{leaf}"]
        for i in range(3):
            qkv = [HF[f"encoder.layer.{i}.attention.attention.{part}.{leaf}"] for part in QKV]
            tensors[f"blocks.{i}.attn.qkv.{leaf}"] = np.concatenate(qkv)
            for timm, hf in [
                ("norm1", "layernorm_before"),
                ("attn.proj", "attention.output.dense"),
                ("norm2", "layernorm_after"),
                ("mlp.fc1", "intermediate.dense"),
                ("mlp.fc2", "output.dense"),
            ]:
                tensors[f"blocks.{i}.{timm}.{leaf}"] = HF[f"encoder.layer.{i}.{hf}.{leaf}"]
    return tensors


def augreg_tensors():
    timm = timm_tensors()
    tensors = {
        "cls": timm["cls_token"],
        "Transformer/posembed_input/pos_embedding": timm["pos_embed"],
        "Transformer/encoder_norm/scale": timm["norm.weight"],
        "embedding/kernel": timm["patch_embed.proj.weight"].transpose(2, 3, 1, 0),
        "embedding/bias": timm["patch_embed.proj.bias"],
        "head/bias": timm["head.bias"],
    }
    attention = "MultiHeadDotProductAttention_1"
    for i in range(3):
        block = f"Transformer/encoderblock_{i}"
        for name, leaf, source, shape in [
            ("LayerNorm_0", "scale", "norm1", (8,)),
            ("LayerNorm_2", "scale", "norm2", (8,)),
            (f"{attention}/out", "kernel", "attn.proj", (2, 4, 8)),
            ("MlpBlock_3/Dense_0", "kernel", "mlp.fc1", (8, 32)),
            ("MlpBlock_3/Dense_1", "kernel", "mlp.fc2", (32, 8)),
        ]:
            tensors[f"{block}/{name}/{leaf}"] = timm[f"blocks.{i}.{source}.weight"].T.reshape(shape)
            tensors[f"{block}/{name}/bias"] = timm[f"blocks.{i}.{source}.bias"]
        for part in QKV:
            hf = f"encoder.layer.{i}.attention.attention.{part}"
            tensors[f"{block}/{attention}/{part}/kernel"] = HF[f"{hf}.weight"].T.reshape(8, 2, 4)
            tensors[f"{block}/{attention}/{part}/bias"] = HF[f"{hf}.bias"].reshape(2, 4)
    return tensors


def written(path, tensors):
    if path.suffix == ".npz":
        np.savez(path, **tensors)
    else:
        safetensors.numpy.save_file(tensors, path)
    return path


@pytest.fixture(scope="module")
def model():
    return registry.empty_model(TINY)


@pytest.mark.parametrize(
    ("name", "tensors"),
    [("hf.safetensors", HF), ("timm.safetensors", timm_tensors()), ("a.npz", augreg_tensors())],
)
def test_each_layout_gives_the_outputs_of_transformers(name, tensors, tmp_path, capsys):
    model = registry.empty_model(TINY)
    load_backbone(model, written(tmp_path / name, tensors))
    expected = EXPECTED["tiny"][:, :2].reshape(16, -1)
    np.testing.assert_allclose(features(model.vit, pixels(1)[0]), expected, atol=2e-5)
    assert capsys.readouterr().err == ""


def require_download(name):
    """Only a machine that is offline skips. If the hub answers, any failure is a failure."""
    try:
        huggingface_hub.hf_hub_download(name, "model.safetensors")
    except huggingface_hub.errors.LocalEntryNotFoundError as error:
        if isinstance(error.__cause__, huggingface_hub.errors.HfHubHTTPError):
            raise
        pytest.skip(f"the hub cannot be reached, and {name} is not in its cache")


@pytest.mark.usefixtures("optimised")
def test_the_real_dinov2_from_the_hub(monkeypatch):
    require_download(DINOV2_NAME)
    # At its own size, so that nothing is adapted
    monkeypatch.setattr("vld_jax.models.maniqa.settings.NPFA_PATCH", 14)
    sizes = {"tile": 518, "vit_patch": 14, "window": 1, "width": 384, "heads": 6}
    model = registry.empty_model(ManiqaSettings(feature_blocks=(0, 1, 2), **sizes))
    load_backbone(model, DINOV2_NAME)
    outputs = np.reshape(features(model.vit, pixels(1, 518)[0]), (37 * 37, 3, 384))
    expected = np.load(FIXTURES / "dinov2_outputs.npy")
    # The gain makes LayerNorm's ε count for less.
    np.testing.assert_allclose(thinned(outputs) / TOKEN_GAIN, expected, rtol=0, atol=0.02)


@pytest.mark.usefixtures("optimised")
def test_the_real_vit_base_from_the_hub():
    require_download(HUB_NAME)
    settings = ManiqaSettings(vit_patch=16, window=7, feature_blocks=tuple(range(12)))
    model = registry.empty_model(settings)
    load_backbone(model, HUB_NAME)
    photograph = np.load(FIXTURES.parent / "golden.npz")["pixels"][0]
    outputs = np.reshape(features(model.vit, photograph), (196, 12, 768))
    np.testing.assert_allclose(thinned(outputs), EXPECTED["base"], rtol=0, atol=1e-3)


def test_another_patch_size_and_grid_are_adapted_with_a_notice(capsys):
    model = registry.empty_model(dataclasses.replace(TINY, vit_patch=4))
    load_backbone(model, HF_FILE)
    notices = capsys.readouterr().err
    assert "patch size from 8 to 4" in notices and "4×4 to 8×8" in notices
    assert model.vit.patch_embed.kernel.shape == (48, 8) and model.vit.pos_embed.shape == (65, 8)


def test_an_adapted_kernel_answers_as_the_old_one_does_to_the_enlarged_patch():
    random = np.random.default_rng(0)
    kernel, patch = random.standard_normal((192, 5)), random.standard_normal((4, 4, 3))
    enlarged = np.ravel(jax.image.resize(patch, (8, 8, 3), "linear"))
    answer = patch.ravel() @ resize_patch_kernel(kernel, 4)
    np.testing.assert_allclose(answer, enlarged @ kernel, atol=1e-4)


def test_adapted_positions_keep_the_class_token_and_their_directions():
    coordinates = np.indices((4, 4), float).reshape(2, -1).T
    resized = resize_positions(np.concatenate([[[7, 9]], coordinates]), 8)
    assert resized[0].tolist() == [7, 9]
    np.testing.assert_allclose(resized[1:].reshape(8, 8, 2)[3, 4], [1.25, 1.75], atol=1e-6)


@pytest.mark.parametrize(
    ("name", "tensors", "cause"),
    [
        ("a.safetensors", timm_tensors() | {"blocks.0.ls1.gamma": np.ones(8)}, "extra.*ls1.gamma"),
        ("a.safetensors", timm_tensors() | {"pos_embed": np.ones((1, 18, 8))}, "shapen.*pos_embed"),
        (
            "a.safetensors",
            {k: v for k, v in HF.items() if "1.att" not in k},
            "missing.*layer.1.att",
        ),
        ("a.safetensors", {"conv1.weight": np.ones(3)}, "not a ViT"),
        ("a.npz", augreg_tensors() | {"cls": np.array([None])}, "cannot be read"),
    ],
)
def test_a_faulty_backbone_is_refused(model, name, tensors, cause, tmp_path):
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        load_backbone(model, written(tmp_path / name, tensors))


def test_only_a_hub_name_goes_to_the_hub(monkeypatch, tmp_path):
    def offline(*_, **__):
        raise ConnectionError("no route\nmore detail")

    monkeypatch.setattr(huggingface_hub, "hf_hub_download", offline)
    with pytest.raises(
        InputError, match=r"^owner/vit.in21k: .*\(no route more detail\); .*local file"
    ):
        locate("owner/vit.in21k")
    for mistake in ("weights/vit.npz", "./weights/vit", "vit", tmp_path):
        with pytest.raises(InputError, match="not a hub name"):
            locate(mistake)
    path = written(tmp_path / "model.safetensors", HF)
    assert locate(tmp_path) == path
