import os
import shutil
import signal
import subprocess
import time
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
    received = subprocess.check_output(
        ["bash", "-c", printed], env=environment, cwd=tmp_path, text=True
    )
    lines = received.splitlines()
    assert lines[:2] == ["-m", "vld_jax.train"] and lines[-2:] == ["--workdir", AWKWARD]


def test_a_tpu_run_outlives_its_ssh_connection(tmp_path):
    stand_ins = {
        "python3": "echo begun; until [[ -e dropped ]]; do sleep 0.05; done; seq 50000; touch done",
        "gcloud": 'last=${*: -1}; bash -c "${last#--command=}"',
    }
    for name, body in stand_ins.items():
        (tmp_path / name).write_text(f"#!/bin/bash\nset -e\n{body}\n")
        (tmp_path / name).chmod(0o755)
    command = [ROOT / "launch" / "tpu.sh", "name", "zone", "--config=cnn_rcpl"]
    options = {"env": {"PATH": f"{tmp_path}:{os.defpath}"}, "cwd": tmp_path, "process_group": 0}
    with subprocess.Popen(command, stdout=subprocess.PIPE, **options) as connection:
        assert connection.stdout.readline() == b"begun\n"
        os.killpg(connection.pid, signal.SIGHUP)
    (tmp_path / "dropped").touch()
    deadline = time.monotonic() + 30
    while not (tmp_path / "done").exists():
        assert time.monotonic() < deadline
        time.sleep(0.05)
    assert (tmp_path / "vld-train.log").read_text().startswith("begun\n1\n")
