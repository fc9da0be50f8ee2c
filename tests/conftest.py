import dataclasses
import fcntl
import json
import os
import shutil
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

from tests.sample_media import clip
from vld_jax.cli.main import main
from vld_jax.media.video.y4m import write_y4m

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("quick")


def pytest_configure(config):
    """Compiling is most of what the models' tests cost. Workers and subprocesses inherit these."""
    if not hasattr(config, "workerinput"):
        common = tempfile.TemporaryDirectory()
        config.add_cleanup(common.cleanup)
        os.environ["VLD_TESTS_COMMON"] = common.name
        os.environ["JAX_COMPILATION_CACHE_DIR"] = f"{common.name}/compiled"
    os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0"
    os.environ["JAX_DISABLE_MOST_OPTIMIZATIONS"] = "1"
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # Its idle threads spin, and slow the other workers.


@pytest.fixture(scope="module")
def optimised():
    """For the tests that compute for longer than they compile, and that hold XLA's real code."""
    import jax

    jax.config.update("jax_disable_most_optimizations", False)
    yield
    jax.config.update("jax_disable_most_optimizations", True)


def made_once(name, make):
    """A folder that the first worker makes, and that the others wait for."""
    folder = Path(os.environ["VLD_TESTS_COMMON"], name)
    with folder.with_suffix(".lock").open("a+") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not folder.with_suffix(".done").exists():
            make(folder)
            folder.with_suffix(".done").touch()
    return folder


@pytest.fixture(scope="session")
def shared():
    """The folder of other people's clips, streams and reference values."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("../shared, with other people's data, is absent")
    return folder


@dataclasses.dataclass
class Outcome:
    status: int
    out: str
    err: str

    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)

    def assert_refused(self, *words):
        """Status 2, and one line of error that holds all the words."""
        assert self.status == 2, self.err
        (line,) = [line for line in self.err.splitlines() if line.startswith("error:")]
        for word in words:
            assert str(word) in line


@pytest.fixture
def vld(capsys):
    """Runs the `vld` command in this process."""

    def run(*arguments):
        capsys.readouterr()
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def videos():
    """Five tiny videos of 12 frames."""

    def write(folder):
        for number in range(5):
            write_y4m(folder / f"clip{number}.y4m", clip(number, 12))

    return made_once("videos", write)


@pytest.fixture(scope="session")
def data_dir(videos):
    def build(folder):
        assert main(["build", f"--videos={videos}", f"--data-dir={folder}", "--runs=2"]) == 0

    return made_once("data", build)


@pytest.fixture(scope="session")
def tiny_training(data_dir):
    """The flags of a CNN run that takes a moment."""
    settings = {"data_dir": data_dir, "model.tile": 32, "batch_size": 8, "steps": 6, "log_every": 1}
    settings["validation_lists"] = 6
    return ["--config", "cnn_rcpl", *(f"--config.{k}={v}" for k, v in settings.items())]


@pytest.fixture(scope="session")
def trained_run(tiny_training, tmp_path_factory):
    """Each worker has a copy, as a job locks its folder."""

    def train(folder):
        assert main(["train", *tiny_training, "--workdir", str(folder)]) == 0

    return shutil.copytree(made_once("run", train), tmp_path_factory.mktemp("runs") / "cnn")
