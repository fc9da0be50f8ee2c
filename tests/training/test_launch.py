import os
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
AWKWARD = "a b'c\"; $(echo d)"


def test_shellcheck():
    program = shutil.which("shellcheck")
    if not program:
        pytest.skip("shellcheck is not installed")
    subprocess.run([program, "-x", *ROOT.glob("launch/*.sh"), ".ci/run"], cwd=ROOT, check=True)


@pytest.mark.parametrize("script", [["gpu.sh"], ["slurm.sh"], ["tpu.sh", "name", "zone"]])
def test_a_dry_run_prints_a_command_that_keeps_its_arguments_whole(script, tmp_path):
    stand_ins = {
        "python3": 'printf "%s\\n" "$@"',
        "srun": 'while [[ $1 == --* ]]; do shift; done; exec "$@"',
        "sbatch": 'sh -c "${@: -1}"',
        "gcloud": 'last=${*: -1}; bash -c "${last#--command=}"',
    }
    for name, body in stand_ins.items():
        (tmp_path / name).write_text(f"#!/bin/bash\n{body}\n")
        (tmp_path / name).chmod(0o755)
    environment = {"PATH": f"{tmp_path}:{os.defpath}"}
    command = [ROOT / "launch" / script[0], *script[1:], "--workdir", AWKWARD]
    printed = subprocess.check_output(command, env=environment | {"DRY_RUN": "1"}, text=True)
    received = subprocess.check_output(["bash", "-c", printed], env=environment, text=True)
    lines = received.splitlines()
    assert lines[:2] == ["-m", "vld_jax.train"] and lines[-2:] == ["--workdir", AWKWARD]
