"""Joining and leaving a job of several processes, on loopback."""

import os
import signal
import socket
import subprocess
import sys
import time

import pytest

from vld_jax.models.runs import last_step
from vld_jax.training import hosts

# The second host scores nothing until the file "go" exists. JAX's own wait at exit is cut short.
SLOW_SECOND_HOST = """
import functools, pathlib, sys, time
import jax
from vld_jax.cli.main import main
from vld_jax.scoring.loading import RandomScorer
initialize = jax.distributed.initialize
jax.distributed.initialize = functools.partial(initialize, shutdown_timeout_seconds=1)
score_each = RandomScorer.score_each
def slowly(self, *arguments):
    pathlib.Path(f"scoring{jax.process_index()}").touch()
    while jax.process_index() and not pathlib.Path("go").exists():
        time.sleep(0.05)
    return score_each(self, *arguments)
RandomScorer.score_each = slowly
sys.exit(main(sys.argv[1:]))
"""


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.fixture
def scoring_hosts(videos, tmp_path):
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        coordinator = "{}:{}".format(*free.getsockname())
    command = [sys.executable, "-c", SLOW_SECOND_HOST, "score", videos, "--model=random"]
    command += ["--out=a.csv", "--processes=2", "--coordinator", coordinator]
    jobs = [subprocess.Popen([*command, f"--process-id={n}"], cwd=tmp_path) for n in (0, 1)]
    try:
        wait_for(lambda: list(tmp_path.glob("a.csv.job/*/[!.]*-0-of-2.jsonl")))
        wait_for((tmp_path / "scoring1").exists)
        yield jobs
    finally:
        for job in jobs:
            job.kill()
            job.wait()


def test_a_host_that_finishes_early_waits_for_the_others(scoring_hosts, tmp_path):
    with pytest.raises(subprocess.TimeoutExpired):
        scoring_hosts[0].wait(5)
    (tmp_path / "go").touch()
    assert [job.wait(60) for job in scoring_hosts] == [0, 0]
    assert len((tmp_path / "a.csv").read_text().splitlines()) == 1 + 5 * 12


@pytest.mark.parametrize("host", [0, 1])
def test_sigterm_ends_a_host_that_waits_or_scores(scoring_hosts, host):
    scoring_hosts[host].terminate()
    assert scoring_hosts[host].wait(30) == -signal.SIGTERM


@pytest.mark.parametrize(
    ("coordinator", "bound"),
    [
        ("node1:1234", None),
        ("localhost:1234", "localhost:1234"),
        ("127.0.0.1:1234", "127.0.0.1:1234"),
        ("[::1]:1234", "[::1]:1234"),
    ],
)
def test_a_named_coordinator_listens_on_every_interface(coordinator, bound, monkeypatch):
    calls = []
    monkeypatch.setattr("jax.distributed.initialize", lambda *_, **options: calls.append(options))
    hosts.join_job(coordinator, 2, 0)
    assert calls[0]["coordinator_bind_address"] == bound


def test_a_coordinator_needs_its_port(tiny_training, vld):
    flags = "--coordinator=localhost", "--processes=2", "--process-id=0"
    vld("train", *tiny_training, *flags).assert_refused("localhost", "HOST:PORT")


def test_a_run_saves_when_its_terminal_hangs_up(tiny_training, tmp_path):
    command = [sys.executable, "-m", "vld_jax.train", *tiny_training, "--workdir", tmp_path]
    command += ["--config.steps=100000", "--config.checkpoint_every=100000"]
    terminal, theirs = os.openpty()
    command = ["env", "--default-signal=HUP", *command]  # The tests may run under nohup.
    with subprocess.Popen(command, stdout=theirs, stderr=theirs) as job:
        os.close(theirs)
        said = b""
        while b"step 2/" not in said:
            said += os.read(terminal, 4096)
        os.close(terminal)
        job.send_signal(signal.SIGHUP)
    assert job.returncode == 143 and last_step(tmp_path, "latest") >= 2
