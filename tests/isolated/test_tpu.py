"""The real TPU compiler."""

import importlib.util
import json
import subprocess
import sys

import pytest

from vld_jax.models import registry
from vld_jax.training.config_files import load_settings


@pytest.mark.skipif(not importlib.util.find_spec("libtpu"), reason="libtpu is not installed")
def test_estimates_for_a_slice(tmp_path):
    command = [sys.executable, "-m", "vld_jax", "scale", "--config=maniqa_small", "--json"]
    command += ["--topology", "v5e:2x2", "--out", tmp_path]
    (row,) = json.loads(subprocess.check_output(command))
    parameters = registry.flat_parameters(registry.empty_model(load_settings("maniqa_small").model))
    gigabytes = 4 * sum(values.size for values in parameters.values()) / 1e9
    assert row["estimated"] and row["fits"] and row["devices"] == 4
    assert 3 * gigabytes <= row["state_gb"] < row["memory_gb"] < 16  # Adam keeps two more copies.
    # A ring of four sends three quarters of the gradient twice.
    assert row["sent_gb"] == pytest.approx(1.5 * gigabytes, rel=0.1)
    assert row["step_seconds"] >= row["gflop"] * 1e9 / 197e12 > 0
    assert (tmp_path / "scaling.png").exists()
