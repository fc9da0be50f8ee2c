"""`vld_jax.models.load`, inside a user's own JAX code."""

import dataclasses
import warnings
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from flax import nnx

from tests.models.tiny import TINY
from tests.sample_media import clip
from vld_jax import InputError, load_scorer, models
from vld_jax.media.video.picture import RgbPicture
from vld_jax.models.cnn.contrast import normalise_contrast
from vld_jax.models.fast.features import cell_features
from vld_jax.models.fast.rgb_features import rgb_cell_features
from vld_jax.models.registry import build_model


def picture(number=0, height=70, width=90):
    return clip(number, 1, 256, 256)[0].rgb()[:height, :width]


@pytest.fixture(scope="module", params=["fast", "cnn", "maniqa"])
def name(request, tmp_path_factory):
    if request.param != "maniqa":
        return request.param
    path = tmp_path_factory.mktemp("model") / "tiny.safetensors"
    models.save_model(path, build_model(TINY))
    return path


@pytest.mark.parametrize("shape", [(70, 90), (9, 31)])
def test_it_gives_the_scorers_scores_for_whole_and_float_pixels(name, shape):
    model, pictures = models.load(name), np.stack([picture(n, *shape) for n in range(2)])
    expected = pytest.approx(load_scorer(name).score(pictures), rel=1e-4)
    assert np.asarray(model(pictures)) == expected
    assert np.asarray(jax.jit(jax.vmap(model))(pictures.astype(np.float32))) == expected


def test_a_step_along_the_gradient_raises_the_score(name):
    model, pixels = models.load(name), jnp.float32(picture())
    pixels = pixels.at[:20, :20].set(77)  # The contrast of a flat area has no derivative.
    score_and_gradient = jax.jit(jax.value_and_grad(model))
    score, gradient = score_and_gradient(pixels)
    step = 2 * gradient / abs(gradient).max()
    assert score_and_gradient(pixels - step)[0] < score < score_and_gradient(pixels + step)[0]


def test_the_cnns_gradient_agrees_with_differences():
    model, rng = models.load("cnn"), np.random.default_rng(0)
    pixels = jnp.float32(rng.uniform(100, 140, (64, 64, 3)))
    gradient = jax.jit(jax.grad(model))(pixels)
    step = 0.02 * gradient / abs(gradient).max()
    difference = (model(pixels + step) - model(pixels - step)) / 2
    assert float(difference) == pytest.approx(float((gradient * step).sum()), rel=0.05)


def test_the_weights_have_gradients_too():
    gradients = nnx.grad(lambda model: model(picture()))(models.load("cnn"))
    assert all(abs(leaf).max() > 0 for leaf in jax.tree.leaves(gradients))


@pytest.mark.parametrize("mark_flat", [False, True])
def test_float_contrast_is_that_of_whole_pixels(mark_flat):
    pixels = picture().copy()
    pixels[:20, :20], pixels[30:50, 30:50] = 255, 0
    whole, floats = (normalise_contrast(jnp.asarray(pixels, t), mark_flat) for t in ("B", "f"))
    np.testing.assert_allclose(floats, whole, atol=1e-5)


def test_fasts_features_in_jax_are_the_compiled_ones():
    rgb = np.random.default_rng(0).integers(0, 256, (37, 50, 3), np.uint8)
    rgb[:20] = picture(0, 20, 50)
    expected = cell_features(RgbPicture(rgb).yuv(), None)
    # A sample that lies halfway between two levels may round either way.
    assert (np.asarray(jax.jit(rgb_cell_features)(rgb)) != expected).mean() < 1e-3


def test_maps_of_many_tiles_and_their_weights():
    network = build_model(dataclasses.replace(TINY, tile=64, vit_patch=16))
    model, rgb = models.QualityModel(network, stride=20), picture(0, 250, 230)
    maps = models.score_maps(model, rgb)
    assert maps.tile_scores.shape == (11, 10) and maps.token_weights.shape == (11, 10, 4, 4)
    corners = np.stack([rgb[20:84, 40:104], rgb[-64:, -64:]])
    direct = jax.jit(lambda tiles: network(tiles))(corners)
    np.testing.assert_allclose(maps.tile_scores[(1, -1), (2, -1)], direct, rtol=1e-5)
    np.testing.assert_allclose(maps.token_weights.sum((2, 3)), 1, rtol=1e-5)
    weighted = (maps.token_scores * maps.token_weights).sum((2, 3))
    np.testing.assert_allclose(weighted, maps.tile_scores, rtol=1e-5)


def test_fasts_map_is_lowest_at_the_damage():
    rgb = picture(0, 96, 96).copy()
    rgb[40:48, 64:72] = 255 - rgb[40:48, 64:72]
    maps = models.score_maps(models.load("fast"), rgb)
    row, column = np.unravel_index(maps.tile_scores.argmin(), (12, 12))
    assert abs(row - 5) <= 1 and abs(column - 8) <= 1 and maps.token_weights is None


def test_pixels_from_0_to_1_are_pointed_out():
    model, scorer, rgb = models.load("cnn"), load_scorer("cnn"), picture(0, 64, 64)
    for call in (model, jax.grad(model), lambda pixels: model.network(pixels[None])):
        with pytest.warns(UserWarning, match="0 to 255"):
            call(jnp.float32(rgb / 255))
    with pytest.raises(InputError, match="0 to 255, not from 0 to 1"):
        scorer.score([rgb / 255])
    with pytest.warns(UserWarning, match="0 to 255"):
        scorer.score([(rgb / 255).round().astype(np.uint8)])
    with warnings.catch_warnings(action="error", category=UserWarning):
        model(np.zeros((64, 64, 3), np.float32))
        model(rgb.astype(np.float32))


def test_what_is_no_model_or_no_picture_is_named():
    with pytest.raises(InputError, match="piqe: this is no network"):
        models.load("piqe")
    with pytest.raises(InputError, match=r"not \(2, 3, 64, 64\)"):
        models.load("cnn")(np.zeros((2, 3, 64, 64)))


def test_the_manuals_example():
    page = (Path(__file__).parents[2] / "docs" / "library.md").read_text()
    names = {}
    exec(page.split("```python")[1].split("```")[0], names)
    np.testing.assert_allclose(names["maps"].tile_scores.mean((1, 2)), names["scores"], rtol=1e-5)
    assert names["gradient"].any()
