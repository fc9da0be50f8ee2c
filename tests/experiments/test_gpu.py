"""The real GPU compiler."""

import importlib.util
import json
import subprocess
import sys

import pytest

from vld_jax.models import registry
from vld_jax.training.config_files import load_settings

# Its 257 tokens are enough for fused attention, and an odd number.
SHAPE = {"model.tile": 128, "model.vit_patch": 8, "model.feature_blocks": "(0,)"}


@pytest.mark.cuda
@pytest.mark.skipif(not importlib.util.find_spec("jax_cuda12_plugin"), reason="no CUDA plugin")
def test_estimates_for_eight_gpus(tmp_path):
    command = [sys.executable, "-m", "vld_jax", "scale", "--config=maniqa_small", "--json"]
    command += [f"--config.{name}={value}" for name, value in SHAPE.items()]
    command += ["--config.dtype=bfloat16_x3", "--config.optimizer=adam", "--work", "train", "score"]
    command += ["--topology", "h100:8", "--out", tmp_path]
    training, scoring = json.loads(subprocess.check_output(command))
    model = registry.empty_model(load_settings("maniqa_small", SHAPE).model)
    gigabytes = 4 * sum(values.size for values in registry.flat_parameters(model).values()) / 1e9
    assert training["estimated"] and training["fits"] and training["devices"] == 8
    assert 3 * gigabytes <= training["state_gb"] < training["memory_gb"] < 1
    # A ring of eight sends seven eighths of the gradient twice. Some of it goes as bfloat16.
    assert 1.75 * gigabytes / 2 < training["sent_gb"] < 1.75 * gigabytes * 1.05
    assert training["accessed_gb"] > 2 * training["state_gb"]
    # A pair is two tiles, and the backward pass costs twice the forward one.
    assert training["gflop"] == pytest.approx(6 * scoring["gflop"], rel=0.05)
    assert (tmp_path / "scaling.png").exists()
