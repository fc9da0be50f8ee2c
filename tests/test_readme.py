"""The README's commands, word for word. tests/isolated runs the one that needs TensorFlow."""

import re
import shutil
import tomllib

import pytest

from tests.readme import COMMANDS, ROOT, run
from tests.recovery.archive.files import damaged, photo, slices, stored_video
from tests.sample_media import clip
from vld_jax import Channel, Link, read_pictures, transmit
from vld_jax.data.database import build_database
from vld_jax.media.containers.faults import FaultKind
from vld_jax.media.video.images import write_image
from vld_jax.training.settings import FREE_SETTINGS, SETTING_DEFAULTS

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def test_training(videos, tmp_path):
    build_database(videos, tmp_path / "tensorflow_datasets")
    (tmp_path / "configs").symlink_to(ROOT / "configs")
    small = "pretrained=none steps=1 batch_size=2 model.tile=64 model.vit_patch=16 model.width=8"
    small += " model.heads=1 model.swin_heads=1 model.swin_mlp=8 model.feature_blocks='(0,)'"
    done = run("python -m", tmp_path, " ".join(f"--config.{each}" for each in small.split()))
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "runs/maniqa_rcpl/latest/1").is_dir()


def test_scoring(tmp_path):
    (tmp_path / "photos").mkdir()
    write_image(tmp_path / "photos" / "a.png", clip()[0].rgb())
    stored_video(tmp_path).rename(tmp_path / "clip.mp4")
    done = run("vld score", tmp_path)
    assert done.returncode == 0, done.stderr
    pictures = len(list(read_pictures(tmp_path / "clip.mp4")))
    assert len((tmp_path / "scores.csv").read_text().splitlines()) == 2 + pictures


def test_checking_and_repairing(tmp_path):
    (tmp_path / "photos").mkdir()
    photo(tmp_path / "photos")
    intact = stored_video(tmp_path)
    damaged(intact, (slices(intact)[0][500], 4)).rename(tmp_path / "video.mp4")
    checked = run("vld check", tmp_path)
    assert checked.returncode == 1 and "damaged   video.mp4" in checked.stdout
    assert run("vld repair", tmp_path).returncode == 0
    assert (tmp_path / "repaired.mp4").read_bytes() == intact.read_bytes()


def test_receiving_from_a_file_and_live(tmp_path):
    sent, link = stored_video(tmp_path), Link("wifi", Channel(errors=(1, 1), share=0.5))
    assert transmit(sent, tmp_path / "capture.pcap", link).damaged
    assert run("vld receive", tmp_path).returncode == 0
    stand_ins = "tcpdump() { cat capture.pcap; }; ffplay() { cat > seen.265; }"
    assert run("tcpdump", tmp_path, setup=stand_ins).returncode == 0
    for name in ("video.mp4", "seen.265"):
        assert list(read_pictures(tmp_path / name)) == list(read_pictures(sent))


def test_the_other_commands_name_targets_and_extras_that_exist(tmp_path):
    for name in ("Makefile", "pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, tmp_path)
    assert "vld demo" in run("make demo", tmp_path, "--dry-run").stdout
    assert "pytest" in run("make test", tmp_path, "--dry-run").stdout
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    name, extra = re.match(r"pip install '(.+)\[(.+)\] @", COMMANDS[0]).groups()
    assert name == project["name"] and extra in project["optional-dependencies"]
    assert len(COMMANDS) == 10, "a new command needs a test"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_manuals_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_walkthrough_names_real_functions():
    rows = re.findall(r"\| (`.*`) \| (`.*`) \|$", (ROOT / "docs/walkthrough.md").read_text(), re.M)
    assert len(rows) == 20
    for names, files in rows:
        first, *others = re.findall(r"`(.*?)`", files)
        paths = [
            ROOT / "vld_jax" / first,
            *((ROOT / "vld_jax" / first).with_name(n) for n in others),
        ]
        source = "".join(path.read_text() for path in paths)
        for name in re.findall(r"\w+", names):
            assert re.search(rf"(def|class) {name}\b", source), name


def test_the_manual_has_every_setting_and_every_kind_of_fault():
    training, archive = ((ROOT / f"docs/{n}.md").read_text() for n in ("training", "archive"))
    for name in SETTING_DEFAULTS:
        assert f"`{name}`" in training and (f"`{name}` ↻" in training) == (name in FREE_SETTINGS), (
            name
        )
    assert all(f"`{kind}`" in archive for kind in FaultKind)
