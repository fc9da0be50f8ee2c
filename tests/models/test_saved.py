import json

import numpy as np
import pytest
import safetensors.numpy

from tests.models.tiny import FIXTURES, TINY, pixels, score
from vld_jax.models import registry
from vld_jax.models.weight_files.saved import load_model, read_header, save_model
from vld_jax.support.errors import InputError

FORMAT_1 = FIXTURES / "format1.safetensors"


@pytest.fixture(scope="module")
def model():
    return load_model(FORMAT_1)


def test_a_format_1_model_keeps_its_scores(model):
    assert model.settings == TINY
    np.testing.assert_allclose(score(model, pixels(3)), [8.503639, 7.689135, 6.187655], rtol=1e-5)


def test_round_trip(model, tmp_path):
    path = tmp_path / "new" / "model.safetensors"
    save_model(path, model, {"steps": np.int64(7)})
    assert read_header(path)["notes"] == {"steps": 7}
    np.testing.assert_equal(
        safetensors.numpy.load_file(path),
        {name: np.asarray(v) for name, v in registry.flat_parameters(model).items()},
    )
    assert list(path.parent.iterdir()) == [path]
    with pytest.raises(InputError, match="already exists"):
        save_model(path, model)
    save_model(path, model, overwrite=True)
    assert read_header(path)["notes"] == {}


def rewritten(header=None, tensors=None):
    metadata = {"vld_jax": json.dumps(read_header(FORMAT_1) | (header or {}))}
    return safetensors.numpy.save(safetensors.numpy.load_file(FORMAT_1) | (tensors or {}), metadata)


@pytest.mark.parametrize(
    ("contents", "cause"),
    [
        (lambda: b"", "cut off"),
        (lambda: FORMAT_1.read_bytes()[:50], "cut off"),
        (lambda: FORMAT_1.read_bytes()[:-1], "cut off"),
        (lambda: (FIXTURES / "tensors.pt").read_bytes(), "vld import-maniqa"),
        (lambda: (FIXTURES / "hf_vit.safetensors").read_bytes(), "vld import-maniqa"),
        (lambda: rewritten({"format_version": 2, "settings": None}), "version 2.*upgrade"),
        (lambda: rewritten({"format_version": "one"}), "damaged"),
        (lambda: rewritten({"settings": {"name": "cnn", "tile": 0}}), "tile"),
        (lambda: rewritten(tensors={"vit.cls_token": np.full((1, 8), np.nan)}), "vit.cls_token"),
    ],
)
def test_a_bad_file_is_named_with_its_cause(contents, cause, tmp_path):
    path = tmp_path / "bad.safetensors"
    path.write_bytes(contents())
    with pytest.raises(InputError, match=f"^{path}: .*{cause}"):
        load_model(path)
