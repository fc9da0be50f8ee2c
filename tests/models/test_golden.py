"""Full-size MANIQA against the outputs of the official PyTorch model (IIGROUP/MANIQA)."""

import jax
import numpy as np
import pytest

from tests.models.reference import HERE, official_state_dict, summary_of
from vld_jax.models.maniqa.network import ManiqaSettings, to_unit_range
from vld_jax.models.registry import flat_parameters
from vld_jax.models.weight_files.layouts import OFFICIAL_MANIQA
from vld_jax.models.weight_files.official import from_official

pytestmark = pytest.mark.usefixtures("optimised")

STAGES = ("vit_features", "tab1", "conv1", "sstb1", "tab2", "conv2", "sstb2")


@jax.jit
def stage_outputs(model, tile):
    x = model.vit(to_unit_range(tile))
    outputs = {"vit_features": x}
    for number, stage in ((1, model.stage1), (2, model.stage2)):
        x = outputs[f"tab{number}"] = stage.attend_channels(x, None)
        x = outputs[f"conv{number}"] = stage.conv(x)
        x = outputs[f"sstb{number}"] = stage.sstb(x, None)
    return {name: x[::29, ::13] for name, x in outputs.items()} | {"score": model.head(x, None)}


@pytest.fixture(scope="module")
def golden():
    return dict(np.load(HERE / "golden.npz"))


@pytest.fixture(scope="module")
def outputs(golden):
    """The first picture goes stage by stage, and the second through the model's own call."""
    model = from_official(official_state_dict(), ManiqaSettings())
    first, second = golden["pixels"]
    found = jax.device_get(stage_outputs(model, first))
    score, gradients = jax.jit(jax.value_and_grad(lambda m, x: m(x)[0]))(model, second[None])
    found["score"] = [found["score"], score]
    found["gradients"] = OFFICIAL_MANIQA.export(jax.device_get(flat_parameters(gradients)), 12)
    return found


@pytest.mark.parametrize("stage", STAGES)
def test_stage_matches_the_official_model(outputs, golden, stage):
    np.testing.assert_allclose(outputs[stage], golden[stage][0], rtol=0, atol=2e-4)


def test_scores_match_the_official_model(outputs, golden):
    np.testing.assert_allclose(outputs["score"], golden["score"], rtol=0, atol=1e-5)


def test_every_gradient_matches_pytorchs(outputs):
    recorded = np.load(HERE / "gradients.npz")
    expected = dict(zip(recorded["names"], recorded["summaries"], strict=True))
    assert outputs["gradients"].keys() == expected.keys()
    for name, gradient in outputs["gradients"].items():
        size = expected[name][0]  # It is only rounding for a key's bias, which has no effect.
        np.testing.assert_allclose(
            summary_of(gradient), expected[name], 2e-3, 2e-3 * size + 1e-8, err_msg=name
        )
