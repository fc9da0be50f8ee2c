"""Where JAX looks for a cluster or an accelerator, and there is none."""

import os
import subprocess
import sys
from pathlib import Path


def failure(*command):
    environment = os.environ | {
        "PYTHON": sys.executable,
        "JAX_PLATFORMS": "",
        "TPU_SKIP_MDS_QUERY": "1",
    }
    job = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert job.returncode == 2 and "Traceback" not in job.stderr, job.stderr
    return job.stderr.splitlines()[-1]


def test_the_gpu_script_fails_without_a_gpu(tiny_training, tmp_path):
    script = Path(__file__).parents[2] / "launch" / "gpu.sh"
    assert "would run on the cpu" in failure(script, *tiny_training, "--workdir", tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_an_automatic_coordinator_needs_a_cluster(tiny_training):
    command = [sys.executable, "-m", "vld_jax.train", *tiny_training, "--coordinator=auto"]
    assert "found no Slurm job or TPU slice" in failure(*command)
