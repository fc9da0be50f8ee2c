"""What holds for every command."""

import re
import subprocess
import sys
import tomllib

import pytest

from tests.readme import ROOT
from vld_jax import read_pictures
from vld_jax.cli.main import COMMANDS


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_an_example(command, vld):
    outcome = vld(command, "--help")
    assert outcome.status == 0 and f"  vld {command}" in outcome.out


def test_the_version_is_the_packages(vld):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert vld("--version").out == f"vld {project['version']}\n"


def test_the_help_names_no_class(vld):
    words = set(re.findall(r"\b(?:[A-Z][a-z]+){2,}\b", vld("--help").out))
    assert words == {"PyTorch", "SoftCast", "TensorFlow"}


def test_a_wrong_flag_gives_one_line(vld):
    vld("score", "a.png", "--config.steps=1").assert_refused("--config.steps")


@pytest.mark.parametrize(
    ("code", "banned"),
    [
        ("from vld_jax.cli.main import build_parser; build_parser()", "numpy"),
        (
            "import vld_jax.media.pictures, vld_jax.recovery.selection, vld_jax.media.hevc.check",
            "jax",
        ),
    ],
)
def test_light_modules_stay_light(code, banned):
    subprocess.run(
        [sys.executable, "-c", f"{code}; import sys; assert '{banned}' not in sys.modules"],
        check=True,
    )


WITHOUT_NETWORK = """
import sys
calls = []
sys.addaudithook(lambda event, arguments: event in {
    "socket.connect", "socket.getaddrinfo", "socket.gethostbyname"
} and calls.append((event, arguments)))
from vld_jax.cli.main import main
assert main(["demo", "--steps", "3", "--json"]) == 0
assert not calls, calls
assert "tensorflow" not in sys.modules
"""


def test_the_demo_builds_trains_and_evaluates_without_the_network(tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", WITHOUT_NETWORK], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert "embedded sample" in done.stderr
    assert '"model": "demo CNN"' in done.stdout and '"model": "fast"' in done.stdout
    assert "the original, byte for byte" in (page := (tmp_path / "demo/index.html").read_text())
    for name in ("photo.png", "capture.png", "list.png"):
        assert name in page and (tmp_path / "demo" / name).read_bytes().startswith(b"\x89PNG")
    assert next(read_pictures(tmp_path / "demo/repaired.heic")).shape == (256, 320)  # By libheif
