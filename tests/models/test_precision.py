"""Float32 is float32 on every platform: in the lowered programs, and under emulated rounding."""

import contextlib
import dataclasses
import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from tests.models.tiny import TINY, pixels
from vld_jax.experiments.workloads import noise_batch
from vld_jax.models import devices, registry
from vld_jax.models.fast.features import CHANNELS
from vld_jax.models.precision import products_in
from vld_jax.training.config_files import load_settings
from vld_jax.training.step import Trainer
from vld_jax.training.tasks import task_of

MANTISSA_BITS = {None: 7, jax.lax.Precision.DEFAULT: 7, jax.lax.Precision.HIGH: 10}


def precisions(traced, platform):
    """Of each product in the program."""
    text = traced.lower(lowering_platforms=(platform,)).as_text()
    lines = re.findall(r"stablehlo\.(?:dot_general|convolution).*", text)
    return [(re.findall(r"HIGHEST|HIGH", line) or ["DEFAULT"])[0] for line in lines]


@pytest.mark.parametrize("config", ["maniqa_small", "cnn_rcpl", "fast"])
def test_every_step_and_scorer_lowers_for_accelerators_in_full_precision(config):
    settings = load_settings(config, {"batch_size": 2, "accumulation": 2})
    if config == "maniqa_small":
        settings = dataclasses.replace(settings, model=TINY, remat=True)
    trainer = Trainer(settings, task_of(settings).loss, devices.make_mesh())
    step = trainer.jitted_step.trace(trainer.abstract_state, noise_batch(settings), 0, 0)
    inputs = np.zeros((1, 32, 32, CHANNELS)) if config == "fast" else pixels(1, settings.model.tile)
    scorer = jax.jit(lambda model, x: model(x)).trace(registry.empty_model(settings.model), inputs)
    for traced in (step, scorer):
        for platform in ("cuda", "tpu"):
            assert set(precisions(traced, platform)) == {"HIGHEST"}


@pytest.mark.parametrize(("dtype", "rounded"), [("tensorfloat32", "HIGH"), ("bfloat16", "DEFAULT")])
def test_the_faster_modes_round_all_but_the_products_of_tab(dtype, rounded):
    traced = jax.jit(lambda model, x: model(x)).trace(registry.empty_model(TINY, dtype), pixels(1))
    found = precisions(traced, "cuda")
    assert set(found) == {rounded, "HIGHEST"} and found.count("HIGHEST") == 4 * 5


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


def test_rounding_moves_neither_float32_scores_nor_any_modes_tab(monkeypatch):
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
        for dtype in ("tensorfloat32", "bfloat16"):
            np.testing.assert_array_equal(tab(dtype), exact_tab)
        # Left to the platform, both would move.
        monkeypatch.setattr(jax, "default_matmul_precision", lambda _: contextlib.nullcontext())
        assert np.abs(scores() - exact_scores).max() > 0.01
        assert np.abs(tab("float32") - exact_tab).max() > 0.1
