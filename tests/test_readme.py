"""The README's commands, word for word. tests/isolated runs the one that needs TensorFlow."""

import re
import shutil
import tomllib

from tests.readme import COMMANDS, ROOT, run
from tests.recovery.archive.files import damaged, photo, slices, stored_video
from tests.sample_media import clip
from vld_jax import Channel, Link, read_pictures, transmit
from vld_jax.data.database import build_database
from vld_jax.media.video.images import write_image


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
