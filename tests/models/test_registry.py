import json

import jax
import numpy as np
import pytest

from tests.models.tiny import TINY
from vld_jax.models import registry
from vld_jax.models.cnn.network import CnnSettings
from vld_jax.support.errors import InputError


@pytest.mark.parametrize("name", registry.ENTRIES)
def test_settings_survive_json(name):
    settings = registry.settings_from({"name": name})
    again = registry.settings_from(json.loads(json.dumps(registry.settings_to_dict(settings))))
    assert again == settings and hash(again) == hash(settings)


@pytest.mark.parametrize(
    ("name", "field", "value"),
    [
        ("maniqa", "name", "resnet"),
        ("maniqa", "widht", 64),
        ("maniqa", "tile", 100),
        ("maniqa", "tile", 224.0),
        ("maniqa", "window", 5),
        ("maniqa", "heads", 7),
        ("maniqa", "swin_heads", 0),
        ("maniqa", "feature_blocks", []),
        ("maniqa", "feature_blocks", [3, 2]),
        ("maniqa", "feature_blocks", [10**9]),
        ("maniqa", "scale", float("nan")),
        ("maniqa", "stochastic_depth", "0.1"),
        ("maniqa", "lost", "green"),
        ("cnn", "tile", 6),
        ("cnn", "colour", "yuv"),
        ("cnn", "dropout", 1),
    ],
)
def test_a_bad_setting_is_named(name, field, value):
    with pytest.raises(InputError, match=field):
        registry.settings_from({"name": name, field: value})


def test_the_seed_decides_the_parameters_under_jit_too():
    def build(seed):
        return registry.flat_parameters(registry.build_model(CnnSettings(), seed))["fc2.kernel"]

    first = np.asarray(build(1))
    np.testing.assert_allclose(jax.jit(build)(1), first, atol=1e-8)
    assert abs(np.corrcoef(first.ravel(), np.ravel(build(2)))[0, 1]) < 0.01
    assert first.std() == pytest.approx((3 * 800) ** -0.5, rel=0.01)


def test_every_kind_of_faulty_tensor_is_named():
    shapes = registry.parameter_shapes(registry.empty_model(TINY))
    flat = {name: np.zeros(shape) for name, shape in shapes.items()}
    flat["stranger"] = flat.pop("vit.cls_token")
    flat["stage1.conv.bias"] = np.zeros(3)
    faults = r"missing tensor vit.cls_token; extra tensor stranger; misshapen tensor stage1.conv"
    with pytest.raises(InputError, match=faults):
        registry.model_from_parameters(TINY, flat)
