"""Full-size MANIQA against the outputs of the official PyTorch model (IIGROUP/MANIQA)."""

import csv
import math
import zlib
from pathlib import Path

import jax
import numpy as np
import pytest

from vld_jax.models.maniqa.network import ManiqaSettings, to_unit_range
from vld_jax.models.weight_files.official import from_official

pytestmark = pytest.mark.usefixtures("optimised")

HERE = Path(__file__).parent
STAGES = ("vit_features", "tab1", "conv1", "sstb1", "tab2", "conv2", "sstb2")


def reference_weight(name, shape):
    """The rule by which the official model was filled when golden.npz was recorded."""
    z = np.random.RandomState(zlib.crc32(name.encode())).standard_normal(shape)
    if name.endswith(".weight"):
        return 1 + 0.1 * z if len(shape) == 1 else 0.7 * z / math.sqrt(math.prod(shape[1:]))
    if name == "fc_score.3.bias":
        return 2 + 0.1 * z
    return (0.02 if name.endswith(".bias") else 0.5) * z


def official_state_dict():
    """Every entry, with the buffers and the tensors that the model never uses."""
    with (HERE / "tensors.tsv").open() as file:
        shapes = {
            row["name"]: tuple(map(int, row["shape"].split(",")))
            for row in csv.DictReader(file, delimiter="\t")
        }
    return {name: reference_weight(name, s).astype(np.float32) for name, s in shapes.items()}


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
    found["score"] = [found["score"], *jax.jit(lambda m, x: m(x))(model, second[None])]
    return found


@pytest.mark.parametrize("stage", STAGES)
def test_stage_matches_the_official_model(outputs, golden, stage):
    np.testing.assert_allclose(outputs[stage], golden[stage][0], rtol=0, atol=2e-4)


def test_scores_match_the_official_model(outputs, golden):
    np.testing.assert_allclose(outputs["score"], golden["score"], rtol=0, atol=1e-5)
