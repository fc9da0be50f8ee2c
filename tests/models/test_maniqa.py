import dataclasses
import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from flax import nnx

from tests.models.tiny import TINY, pixels, score
from vld_jax.models import registry
from vld_jax.models.dropout import drop_path, dropout, split_seed
from vld_jax.models.maniqa.network import ManiqaSettings


@pytest.fixture(scope="module")
def model():
    return registry.build_model(TINY)


def test_full_size_has_the_official_parameters_less_the_unused_ones():
    vit_block, norm, classifier = 7_087_872, 2 * 768, 769 * 1000
    downsample = sum(9 * width**2 + width for width in (768, 384))
    shapes = registry.parameter_shapes(registry.empty_model(ManiqaSettings()))
    unused = 2 * vit_block + norm + classifier + downsample
    assert sum(map(math.prod, shapes.values())) == 135_747_530 - unused == 114_164_578


def test_state_is_float32_parameters_only(model):
    for _, variable in nnx.to_flat_state(nnx.state(model)):
        assert type(variable) is nnx.Param and variable.dtype == jnp.float32


def test_a_new_model_begins_clear_of_the_score_relu(model):
    np.testing.assert_allclose(score(model, pixels(3)), 0.5, atol=0.15)


def test_masks_follow_the_examples_key_and_not_the_batch(model):
    tiles, keys = pixels(3), jax.random.split(jax.random.key(0), 3)
    scores = score(model, tiles, keys)
    order = np.array([2, 2, 0])
    np.testing.assert_allclose(score(model, tiles[order], keys[order]), scores[order], atol=1e-7)
    assert np.all(score(model, tiles, keys[np.array([1, 2, 0])]) != scores)


def test_remat_reaches_every_block():
    model = registry.empty_model(TINY, jnp.bfloat16, remat=True)
    traced = jax.jit(lambda model, tiles: model(tiles)).trace(model, pixels(1))
    assert traced.out_info.dtype == jnp.float32
    blocks = [step for step in traced.jaxpr.eqns if step.primitive.name.startswith("remat")]
    assert len(blocks) == 2 + 4 + 4  # ViT blocks, TABs and Swin groups


def test_dropout_keeps_its_share_independently():
    seeds = [*split_seed(jnp.uint32(0), 2), *split_seed(jnp.uint32(1), 2)]
    masks = np.array([dropout(jnp.ones(100_000), 0.2, seed) for seed in seeds])
    assert set(np.unique(masks)) == {0, 1.25}
    np.testing.assert_allclose(masks.mean(1), 1, atol=0.01)
    with_neighbours = np.concatenate([masks[:, 1:], masks[:, :-1]])
    np.testing.assert_allclose(np.corrcoef(with_neighbours), np.eye(8), atol=0.015)


def test_stochastic_depth_rises_evenly_and_drops_whole_branches(model):
    rates = [block.drop_rate for group in model.stage2.sstb.groups for block in group.blocks]
    assert rates == pytest.approx([0, 0.1 / 3, 0.2 / 3, 0.1])
    seeds = jnp.arange(4000, dtype=jnp.uint32)
    branches = np.array(jax.vmap(lambda seed: drop_path(jnp.ones(5), 0.1, seed))(seeds))
    assert np.all(branches == branches[:, :1])
    assert np.mean(branches == 0) == pytest.approx(0.1, abs=0.015)


def test_one_window_is_not_shifted():
    model = registry.empty_model(dataclasses.replace(TINY, window=4))
    assert [block.shift for block in model.stage1.sstb.groups[0].blocks] == [0, 0]
