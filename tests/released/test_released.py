"""Programs written against a release keep working. record.py makes the records."""

import importlib
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.released import surface
from tests.sample_media import clip, write_video

RELEASES = {
    path.stem: json.loads(path.read_text()) for path in Path(__file__).parent.glob("*.json")
}
# These defaults have changed on purpose, and the changelog says how to get the old ones.
for record in RELEASES.values():
    check = record["names"]["vld_jax"]["check"]
    check[:] = [each.replace("decode=False", "decode=True") for each in check]
    record["flags"]["check --decode"][2] = "None"
each_release = pytest.mark.parametrize("release", sorted(RELEASES))


def entries(section):
    """Of every release."""
    return [(release, name) for release in sorted(RELEASES) for name in RELEASES[release][section]]


def takes_the_same_calls(old, new):
    """Parameters may be added after the old ones, if they have defaults."""

    def by_place(described):
        stars = (index for index, each in enumerate(described) if each.startswith("*"))
        return described[: next(stars, None)]

    def agree(before, now):
        return before == now or before == now.partition("=")[0]

    added = [now for now in new if not any(agree(before, now) for before in old)]
    return (
        len(by_place(old)) <= len(by_place(new))
        and all(map(agree, by_place(old), by_place(new)))
        and all(any(agree(before, now) for now in new) for before in old if before != "*")
        and all("=" in each or each.startswith("*") for each in added)
    )


@pytest.mark.parametrize(
    ("new", "fits"),
    [
        ("a b=1 * c=2", True),
        ("a=0 b=1 d=None * e=3 c=2", True),
        ("a d=None b=1 * c=2", False),
        ("a * b=1 c=2", False),
        ("x b=1 * c=2", False),
        ("a b=5 * c=2", False),
        ("a b=1", False),
        ("a b=1 * c=2 d", False),
    ],
)
def test_what_counts_as_the_same_calls(new, fits):
    assert takes_the_same_calls(["a", "b=1", "*", "c=2"], new.split()) == fits


def test_the_release_is_recorded():
    assert "f9c4ac1" in RELEASES


@pytest.mark.parametrize(("release", "module"), entries("names"))
def test_names_and_parameters(release, module):
    present = importlib.import_module(module)
    for path, old in RELEASES[release]["names"][module].items():
        name = path.partition(".")[0]
        members, suffix = surface.describe(getattr(present, name)), path.removeprefix(name)
        assert suffix in members, path
        assert old is None or takes_the_same_calls(old, members[suffix]), (path, members[suffix])


@each_release
def test_flags(release):
    present = surface.flags()
    for flag, (count, was_required, default, choices) in RELEASES[release]["flags"].items():
        new_count, is_required, new_default, new_choices = present[flag]
        takes_as_many = new_count == count or (count, new_count) == ("+", "*")
        assert takes_as_many and is_required <= was_required, flag
        assert was_required or new_default == default, flag
        assert not new_choices or (choices and set(choices) <= set(new_choices)), flag


@pytest.mark.parametrize(("release", "config"), entries("configs"))
def test_config_fields(release, config):
    assert set(RELEASES[release]["configs"][config]) <= set(surface.config_fields(config))


def test_json_keys(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    surface.write_inputs(tmp_path)
    for command in surface.JSON_COMMANDS:
        released = {key for each in RELEASES.values() for key in each["json"].get(command, ())}
        assert released <= set(surface.json_keys(command)), command
    assert {command for _, command in entries("json")} <= set(surface.JSON_COMMANDS)


@each_release
def test_the_manuals_examples(release, tmp_path):
    surface.write_inputs(tmp_path)
    write_video(tmp_path / "clip.mp4", clip(0, 6, 128, 192), "mpeg4")
    build = "from vld_jax.cli.main import main; assert not main('build --videos videos'.split())"
    # The page on scoring takes its `streams` from the page on the dataset.
    program = "\n".join([build, *RELEASES[release]["examples"].values()])
    checks = "assert choice.index not in choice.rejected and report.summary()['repaired']"
    paths = os.pathsep.join([str(Path(__file__).parents[2]), *sys.path])
    subprocess.run(
        [sys.executable, "-c", f"{program}\n{checks}"],
        cwd=tmp_path,
        env=os.environ | {"TFDS_DATA_DIR": str(tmp_path / "data"), "PYTHONPATH": paths},
        check=True,
    )
