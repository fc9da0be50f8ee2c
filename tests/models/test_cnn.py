import math

import jax
import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from tests.models.tiny import pixels, score
from vld_jax.models import registry
from vld_jax.models.cnn.contrast import normalise_contrast
from vld_jax.models.cnn.network import CnnSettings


def normalised_by_definition(tile):
    padded = np.pad(tile.astype(float), ((3, 3), (3, 3), (0, 0)), "symmetric")
    windows = sliding_window_view(padded, (7, 7), (0, 1))
    return (tile - windows.mean((3, 4))) / (windows.std((3, 4)) + 1)


def score_by_definition(model, tile):
    weights = jax.device_get(registry.flat_parameters(model))
    if model.settings.colour == "y":
        tile = np.floor(tile @ [[299], [587], [114]] / 1000 + 0.5)

    def layer(name, x):
        return x @ weights[f"{name}.kernel"] + weights[f"{name}.bias"]

    image = normalised_by_definition(tile)
    windows = sliding_window_view(image, (7, 7, image.shape[2]))
    maps = layer("filters", windows.reshape(-1, 49 * image.shape[2]))
    features = np.concatenate([maps.max(0), maps.min(0)])
    return layer("out", layer("fc2", layer("fc1", features).clip(0)).clip(0))[0]


def take_the_accelerators_branch(monkeypatch):
    monkeypatch.setattr(jax.lax, "platform_dependent", lambda x, cpu, default: default(x))


@pytest.mark.parametrize(("colour", "count"), [("rgb", 729_801), ("y", 724_901)])
def test_parameter_count(colour, count):
    shapes = registry.parameter_shapes(registry.empty_model(CnnSettings(colour=colour)))
    assert sum(map(math.prod, shapes.values())) == count


@pytest.mark.parametrize(("colour", "cpu"), [("rgb", True), ("y", True), ("rgb", False)])
def test_scores_follow_the_definition(colour, cpu, monkeypatch):
    if not cpu:
        take_the_accelerators_branch(monkeypatch)
    model = registry.build_model(CnnSettings(tile=32, colour=colour), remat=not cpu)
    model = jax.tree.map(lambda values: 2 * np.asarray(values) + 0.002, model)
    expected = [score_by_definition(model, tile) for tile in pixels(3)]
    np.testing.assert_allclose(score(model, pixels(3)), expected, atol=1e-5)


def test_nl_rule_tells_flat_from_lost():
    tile = pixels(1)[0]
    tile[:10], tile[22:] = 0, 255
    normalise = jax.jit(normalise_contrast, static_argnums=1)
    plain, marked = np.array(normalise(tile, False)), np.array(normalise(tile, True))
    np.testing.assert_allclose(plain, normalised_by_definition(tile), atol=1e-6)
    assert np.all(plain[25:] == 0) and np.all(marked[:7] == 0)
    assert np.all(marked[25:] == np.float32(-0.013))
    np.testing.assert_allclose(marked[:25], plain[:25], atol=1e-6)


def test_only_black_turns_on_the_nl_rule():
    grey = np.full((3, 32, 32, 3), 90, np.uint8)
    for lost, differs in (("black", True), ("dctt", False)):
        model = registry.build_model(CnnSettings(tile=32, lost=lost))
        assert (score(model, grey)[0] != score(model, 0 * grey)[0]) == differs


def test_training_on_cpus_gives_the_scores_and_gradients_of_the_direct_form(monkeypatch):
    model = registry.build_model(CnnSettings(tile=16))
    tiles, keys = pixels(6, tile=16), jax.random.split(jax.random.key(0), 6)

    def loss(model):
        scores = model(tiles, keys)
        return scores @ np.arange(6.0), scores

    def scores_and_gradient():
        gradients, scores = jax.jit(jax.grad(loss, has_aux=True))(model)
        return np.concatenate([scores, np.ravel(gradients.filters.kernel[...])])

    monkeypatch.setattr(jax, "device_count", lambda: 4)
    on_cpus = scores_and_gradient()
    take_the_accelerators_branch(monkeypatch)
    np.testing.assert_allclose(on_cpus, scores_and_gradient(), atol=1e-6)


def test_the_authors_contrast_is_a_small_window_on_values_from_0_to_1():
    tile = pixels(1)[0] / 255
    windows = sliding_window_view(
        np.pad(tile, ((1, 1), (1, 1), (0, 0)), "symmetric"), (3, 3), (0, 1)
    )
    expected = (tile - windows.mean((3, 4))) / (windows.std((3, 4)) + 1)
    np.testing.assert_allclose(normalise_contrast(pixels(1)[0], False, 3, 255), expected, atol=1e-6)
