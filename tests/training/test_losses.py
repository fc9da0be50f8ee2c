import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

from vld_jax.models.fast.network import BlockMaps
from vld_jax.training.config_files import load_settings
from vld_jax.training.losses import rcpl, tile_loss, window_loss
from vld_jax.training.optimizer import learning_rate, make_optimizer


@pytest.mark.parametrize(
    ("intact_score", "same", "options", "expected"),
    [
        (0.5, True, {}, 0.04),
        (0.5, False, {}, 0.5 * 0.04 + 0.5 * 0.15),
        (0.9, False, {}, 0.5 * 0.04),
        (0.5, False, {"alpha": 0.2, "error": "absolute"}, 0.2 * 0.2 + 0.8 * 0.15),
    ],
)
def test_rcpl_by_hand(intact_score, same, options, expected):
    assert rcpl(0.6, intact_score, 0.4, same, **options) == pytest.approx(expected)


def test_gradients_flow_through_both_scores():
    assert jax.grad(rcpl, (0, 1))(0.6, 0.5, 0.4, False) == pytest.approx((0.7, -0.5))


def test_the_pair_loss_by_hand():
    zeros, ones = jnp.zeros((1, 1, 2)), jnp.ones((1, 1, 2))
    loss = window_loss(BlockMaps(ones, zeros), BlockMaps(2 * ones, zeros), ones, damage_weight=0.5)
    assert loss[0] == pytest.approx(np.log1p(np.exp(-2)) + np.log(2) + 0.02)


def test_weight_decay_goes_through_adam():
    optimizer = make_optimizer(load_settings("maniqa_rcpl", {"warmup_steps": 0}))
    weights = jnp.array([1000.0])
    updates, _ = optimizer.update(optax.tree.zeros_like(weights), optimizer.init(weights), weights)
    assert updates[0] == pytest.approx(-1e-5, rel=1e-3)  # AdamW would give −1e-7.


def test_the_schedule_rises_holds_and_falls():
    changes = {"steps": 100, "warmup_steps": 10, "decay_share": 0.5, "learning_rate": 1.0}
    rates = learning_rate(load_settings("cnn_rcpl", changes), np.array([0, 9, 50, 75, 99]))
    assert rates == pytest.approx(np.array([0.1, 1, 1, 0.5, 0.02]))


def test_the_authors_rate_swings_as_pytorchs_cosine_annealing_does():
    # CosineAnnealingLR(T_max=50) gives (1 + cos(π·t / 50)) / 2, also after t = 50.
    rates = learning_rate(load_settings("maniqa_authors"), np.array([0, 25, 50, 75, 100, 110]))
    assert rates == pytest.approx(1e-5 * np.array([1, 0.5, 0, 0.5, 1, 0.904508]), abs=1e-10)


def test_f1_and_f2_are_given_apart():
    batch = {"candidate": jnp.array([[0.6], [0.6]]), "intact": jnp.array([[0.5], [0.6]])}
    batch |= {"label": jnp.array([0.4, 0.5]), "same": jnp.array([False, True])}
    settings = load_settings("maniqa_rcpl")
    terms = tile_loss(settings, lambda tiles, keys: tiles, batch, jnp.zeros(2))
    assert np.allclose([terms["f1"], terms["f2"]], [[0.04, 0.01], [0.15, 0]])
    assert np.allclose(terms["loss"], [0.095, 0.01])
