"""The kinds of row in the table of old paths."""

import importlib
import pickle
import sys
from unittest import mock

import pytest

import vld_jax
from vld_jax._compat.table import MOVED

FILES = {
    "toy_home/__init__.py": "",
    "toy_home/network.py": "from vld_jax.toy_home import blocks\nclass Network: pass",
    "toy_home/blocks.py": "WIDTH = 4",
    "toy_home/settings.py": "from vld_jax.toy_home.network import Network\nDEPTH = 2",
    "toy_stale/__pycache__/old.pyc": "",
}
ROWS = {
    "toy_home": "toy_home.settings toy_home.network",
    "toy_stale": "toy_home.blocks",
    "toy_package": "toy_home",
    "toy_gone.deep": "toy_home.blocks toy_home.settings",
    "toy_gone.deep:Net": "toy_home.network:Network",
}


@pytest.fixture
def toys(tmp_path, monkeypatch):
    for name, text in FILES.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(vld_jax, "__path__", [*vld_jax.__path__, str(tmp_path)])
    for old, new in ROWS.items():
        monkeypatch.setitem(MOVED, old, new)
    yield lambda name: importlib.import_module(f"vld_jax.toy_{name}")
    for name in [name for name in sys.modules if name.startswith("vld_jax.toy_")]:
        del sys.modules[name]
        vars(vld_jax).pop(name.removeprefix("vld_jax."), None)


def test_a_module_that_moved_is_found_despite_a_stale_folder_and_can_be_changed(toys):
    assert toys("stale").WIDTH == 4
    with mock.patch.object(toys("stale"), "WIDTH", 5):
        assert toys("home.blocks").WIDTH == toys("stale").WIDTH == 5
    assert toys("home.blocks").WIDTH == toys("stale").WIDTH == 4


def test_a_package_takes_its_modules_along(toys):
    assert toys("package.network").Network is toys("home.network").Network
    assert toys("package").blocks.WIDTH == 4
    with pytest.raises(ModuleNotFoundError):
        toys("package.absent")


def test_a_module_that_became_a_package_keeps_its_names(toys):
    network = toys("home.network")
    assert (toys("home").Network, toys("home").DEPTH) == (network.Network, 2)
    assert not hasattr(toys("home"), "absent")


def test_names_that_were_spread_out_or_renamed(toys):
    names = {}
    exec("from vld_jax.toy_gone.deep import *", names)
    assert (names["WIDTH"], names["DEPTH"], names["Net"]) == (4, 2, toys("home").Network)
    assert pickle.loads(b"cvld_jax.toy_gone.deep\nNet\n.") is names["Net"]
    with pytest.raises(ModuleNotFoundError):
        toys("gone.absent")
