import dataclasses
import shutil

import jax.numpy as jnp
import numpy as np
import pytest
import safetensors.numpy

from tests.models.tiny import FIXTURES, TINY, official_tensors
from vld_jax.models.weight_files import official
from vld_jax.models.weight_files.saved import read_header

WHOLE_MODEL = FIXTURES / "whole_maniqa.pt"


@pytest.fixture(scope="module")
def tensors():
    return official_tensors()


@pytest.fixture(autouse=True)
def tiny_official_model(monkeypatch):
    tiny = dataclasses.replace(TINY, lost=official.OFFICIAL_SETTINGS.lost)
    monkeypatch.setattr(official, "OFFICIAL_SETTINGS", tiny)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out.safetensors"


@pytest.fixture
def convert(vld, out, tmp_path):
    def run(tensors, *options):
        safetensors.numpy.save_file(tensors, tmp_path / "in.safetensors")
        return vld("import-maniqa", tmp_path / "in.safetensors", out, *options)

    return run


def test_an_assumed_scale_is_announced_and_recorded(convert, tensors, out):
    outcome = convert(tensors)
    assert (outcome.status, outcome.out) == (0, "")
    assert "0.8 was assumed" in outcome.err and "--scale 0.13" in outcome.err
    header = read_header(out)
    assert header["notes"]["scale_assumed"] and header["settings"]["lost"] == "plain"


def test_a_given_scale_is_kept_and_bfloat16_is_widened(convert, tensors, out):
    narrow = {name: values.astype(jnp.bfloat16) for name, values in tensors.items()}
    assert convert(narrow, "--scale", 0.13).err == ""
    assert read_header(out)["settings"]["scale"] == 0.13
    bias = safetensors.numpy.load_file(out)["stage1.conv.bias"]
    np.testing.assert_array_equal(bias, narrow["conv1.bias"].astype(np.float32), strict=True)


def test_a_whole_pickled_model_brings_its_own_scale(vld, tensors, out):
    assert vld("import-maniqa", WHOLE_MODEL, out).err == ""
    assert read_header(out)["settings"]["scale"] == 0.13
    kernel = safetensors.numpy.load_file(out)["stage2.tabs.1.key.kernel"]
    np.testing.assert_array_equal(kernel, tensors["tablock2.1.c_k.weight"].T)
    assert (
        "records an SSTB scale of 0.13"
        in vld("import-maniqa", WHOLE_MODEL, out, "--scale=1", "--overwrite").err
    )


@pytest.mark.parametrize(
    ("name", "values", "fault"),
    [
        ("tablock1.0.c_q.bias", None, "missing"),
        ("tablock1.2.c_q.bias", np.zeros(16), "extra"),
        ("vit.blocks.10.ls1.gamma", np.zeros(8), "extra"),
        ("conv1.weight", np.zeros((16, 8, 1, 1)), "misshapen"),
        ("conv1.bias", np.full(8, np.inf), "finite"),
        ("conv1.bias", np.zeros(8, np.int8), "real"),
    ],
)
def test_a_faulty_tensor_is_named(convert, tensors, out, name, values, fault):
    faulty = {k: v for k, v in (tensors | {name: values}).items() if v is not None}
    convert(faulty).assert_refused("in.safetensors", name, fault)
    assert not out.exists()


def test_mistakes_are_refused(vld, out, tmp_path):
    vld("import-maniqa", tmp_path / "absent.pt", out).assert_refused("absent.pt", "No such file")
    vld("import-maniqa", __file__, out).assert_refused(__file__, "not a PyTorch")
    vld("import-maniqa", FIXTURES / "format1.safetensors", out).assert_refused("already")
    vld("import-maniqa", WHOLE_MODEL, out, "--scale", "nan").assert_refused("scale")
    shutil.copy(WHOLE_MODEL, out)
    vld("import-maniqa", out, out).assert_refused("also an input")
    assert out.read_bytes() == WHOLE_MODEL.read_bytes()
