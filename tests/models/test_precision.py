"""Float32 is float32 on every platform: in the lowered programs, and under emulated rounding."""

import collections
import contextlib
import dataclasses
import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.spatial
import scipy.special
from flax import nnx

from tests.models.tiny import TINY, pixels
from vld_jax.models import devices, kernels, registry
from vld_jax.models.fast.cells import CHANNELS
from vld_jax.models.layers import Layers
from vld_jax.models.loading import load_network
from vld_jax.models.maniqa.tab import Tab
from vld_jax.models.precision import products_in
from vld_jax.training.config_files import load_settings
from vld_jax.training.examples.noise import noise_batch
from vld_jax.training.losses import training_loss
from vld_jax.training.step import Trainer

X3 = "num_primitive_operations = 3"
MANTISSA_BITS = {None: 7, jax.lax.Precision.DEFAULT: 7, jax.lax.Precision.HIGH: 10}


def precisions(traced, platform):
    """Of each product in the program."""
    text = traced.lower(lowering_platforms=(platform,)).as_text()
    lines = re.findall(r"stablehlo\.(?:dot_general|convolution).*", text)
    return [(re.findall(f"HIGHEST|HIGH|{X3}", line) or ["DEFAULT"])[0] for line in lines]


@pytest.mark.parametrize("config", ["maniqa_small", "cnn_rcpl", "fast"])
def test_every_step_and_scorer_lowers_for_accelerators_in_full_precision(config):
    settings = load_settings(config, {"batch_size": 2, "accumulation": 2})
    if config == "maniqa_small":
        settings = dataclasses.replace(settings, model=TINY, remat=True)
    trainer = Trainer(settings, training_loss(settings), devices.make_mesh())
    step = trainer.jitted_step.trace(trainer.abstract_state, noise_batch(settings), 0, 0)
    inputs = np.zeros((1, 32, 32, CHANNELS)) if config == "fast" else pixels(1, settings.model.tile)
    scorer = jax.jit(lambda model, x: model(x)).trace(registry.empty_model(settings.model), inputs)
    for traced in (step, scorer):
        for platform in ("cuda", "tpu"):
            assert set(precisions(traced, platform)) == {"HIGHEST"}


@pytest.mark.parametrize(
    ("dtype", "rest", "exact", "in_three_passes"),
    [
        ("tensorfloat32", "HIGH", 5, 0),
        ("bfloat16", "DEFAULT", 0, 0),
        ("bfloat16_x3", "DEFAULT", 0, 3),
    ],
)
def test_which_of_a_tabs_five_products_each_faster_mode_spares(dtype, rest, exact, in_three_passes):
    traced = jax.jit(lambda model, x: model(x)).trace(registry.empty_model(TINY, dtype), pixels(1))
    found = collections.Counter(precisions(traced, "cuda"))
    assert found.pop("HIGHEST", 0) == 4 * exact and found.pop(X3, 0) == 4 * in_three_passes
    assert list(found) == [rest]


@contextlib.contextmanager
def rounding_as_an_accelerator():
    """To bfloat16 where no precision is given, as on a TPU, and to TF32 for "high"."""
    bind = jax.lax.dot_general_p.bind

    def rounding(*operands, precision, **options):
        if bits := MANTISSA_BITS.get(precision and precision[0]):
            operands = [jax.lax.reduce_precision(each, 8, bits) for each in operands]
        return bind(*operands, precision=precision, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(jax.lax.dot_general_p, "bind", rounding)
        jax.clear_caches()
        try:
            yield
        finally:
            jax.clear_caches()


def test_rounding_moves_neither_float32_scores_nor_tensorfloat32s_tab(monkeypatch):
    """The features are as large as a pretrained ViT's, which makes TAB's logits enormous."""
    parameters = registry.flat_parameters(registry.build_model(TINY))
    parameters["vit.patch_embed.kernel"] *= 200
    channels = 100 * np.random.default_rng(0).standard_normal((16, 16), np.float32)

    def scores():
        model = registry.model_from_parameters(TINY, parameters)
        return np.array(jax.jit(lambda: model(pixels(8)))())

    def tab(dtype):
        block = registry.model_from_parameters(TINY, parameters, dtype).stage1.tabs[0]
        with products_in(dtype):
            return np.array(jax.jit(lambda: block(jnp.array(channels), None))())

    exact_scores, exact_tab = scores(), tab("float32")
    with rounding_as_an_accelerator():
        np.testing.assert_array_equal(scores(), exact_scores)
        np.testing.assert_array_equal(tab("tensorfloat32"), exact_tab)
        # Left to the platform, both would move.
        monkeypatch.setattr(jax, "default_matmul_precision", lambda _: contextlib.nullcontext())
        assert np.abs(scores() - exact_scores).max() > 0.01
        assert np.abs(tab("float32") - exact_tab).max() > 0.1


def test_tab_norm_keeps_large_features_from_making_the_block_chaotic():
    """Features as large as a pretrained ViT's, moved by about what bfloat16 rounds away."""
    rng = np.random.default_rng(0)
    channels = 100 * rng.standard_normal((512, 16), np.float32)
    nudged = channels * (1 + 0.004 * rng.standard_normal(channels.shape, np.float32))

    def change(**settings):
        tab = Tab(dataclasses.replace(TINY, **settings), Layers(nnx.Rngs(0), "float32"), False)
        before, after = (tab(jnp.array(each), None) - each for each in (channels, nudged))
        return np.linalg.norm(after - before) / np.linalg.norm(before)

    assert change(tab_norm=True) < 0.01 and change() > 0.05


def test_tab_norm_follows_its_definition_and_learns_its_temperature():
    tab = Tab(dataclasses.replace(TINY, tab_norm=True), Layers(nnx.Rngs(0), "float32"), False)
    tab.temperature[...] = jnp.array([7.0])
    x = np.random.default_rng(0).standard_normal((24, 16), np.float32)
    query, key, value = (np.asarray(layer(x)) for layer in (tab.query, tab.key, tab.value))
    cosines = 1 - scipy.spatial.distance.cdist(query, key, "cosine")
    attended = scipy.special.softmax(7 * cosines, axis=1) @ value
    np.testing.assert_allclose(tab(x, None), x + attended.T.reshape(x.shape), atol=1e-5)
    assert jax.grad(lambda tab: jnp.square(tab(x, None)).sum())(tab).temperature[0] != 0


@pytest.mark.parametrize(("name", "rows"), [("tiny", 1), ("maniqa_mini", 5), ("cnn", 5)])
def test_a_cpu_with_bfloat16_instructions_gives_the_same_scores(name, rows, monkeypatch):
    """XLA makes the same program for any CPU, and emulates the instructions where they lack."""
    exact = registry.build_model(TINY) if name == "tiny" else load_network(name)
    model, tiles = registry.computing_in(exact, "bfloat16"), pixels(rows, exact.settings.tile)
    scores, summed_wide = [], []
    for has_instructions in (False, True):
        monkeypatch.setattr(kernels, "cpu_multiplies_bfloat16", lambda has=has_instructions: has)
        run = kernels.jit_for_scoring(lambda m, x: m(x), devices.first_devices(1), "bfloat16")
        scores.append(run(model, tiles))
        text = run.lower(model, tiles).as_text()
        summed_wide.append(len(re.findall(r"dot_general.*xbf16>\) -> tensor<\S*xf32>", text)))
    np.testing.assert_allclose(*scores, atol=0.01)
    assert summed_wide[1] > summed_wide[0]
