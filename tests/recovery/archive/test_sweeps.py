"""Repair does no harm, wherever a bit flips and however many do."""

import numpy as np
import pytest

import vld_jax
from benchmarks.archive_sweeps import counts_of, sweep
from tests.recovery.archive.files import damaged, slices
from vld_jax.recovery.archive.video import tally

KINDS = [
    ("mp4", "hevc"), ("mov", "h264"), ("fragmented", "h264"), ("mkv", "h264"), ("mkv-crc", "hevc"),
    ("live-mkv", "hevc"), ("ts", "hevc"), ("m2ts", "h264"), ("annex-b", "hevc"), ("heic",),
]  # fmt: skip


def swept(made, region, flips, folder):
    paths = (made(*kind, *["qp=34"] * (len(kind) > 1)) for kind in KINDS)
    trials = [
        e for path in paths for e in sweep(path, region, flips, folder, 1, 0.3, model="random")
    ]
    return counts_of(trials)


def test_flips_in_the_containers(made, tmp_path):
    counts = swept(made, "container", 16, tmp_path)
    assert counts["harmful"] > 50 and not counts["wrong bit added"]
    assert counts["noticed"] >= 0.95 * counts["harmful"]
    assert counts["undone"] >= 0.8 * counts["harmful"]


@pytest.mark.parametrize("region", ["sets", "slice headers", "slices"])
def test_flips_in_the_video(region, made, tmp_path):
    """Some leave a valid stream, which nothing in a file can reveal."""
    counts = swept(made, region, 6, tmp_path)
    assert counts["harmful"] > 25 and not counts["wrong bit added"]
    assert counts["noticed"] >= 0.8 * counts["harmful"]
    assert counts["undone"] >= 0.5 * counts["harmful"]


def test_the_same_fault_in_every_picture_is_a_muxers_habit(made, tmp_path):
    path = made("mp4")
    copy = damaged(path, *((each[0], 0x80) for each in slices(path)))
    repaired = vld_jax.repair(copy, tmp_path / "out", seconds=2)
    assert not repaired.repairs and "written that way" in repaired.unrepaired[0].reason


def test_slices_are_not_made_to_fit_parameters_that_are_beyond_repair(made, tmp_path):
    path = made("mp4", "hevc", "qp=45")
    at = path.read_bytes().rindex(b"\x44\x01\xc1") + 3
    copy = damaged(path, (at, 0x06), (at + 1, 0x11))
    repaired = vld_jax.repair(copy, tmp_path / "out", seconds=0.5, guess=True, model="random")
    assert repaired.unrepaired and not repaired.repairs


def test_the_cap_on_the_list_of_faults_caps_neither_the_work_nor_the_count(
    made, monkeypatch, tmp_path
):
    monkeypatch.setattr(tally, "MAX_FAULTS", 3)
    path, rng = made("mp4"), np.random.default_rng(0)
    copy = damaged(path, *((each[rng.integers(2)], 1 << rng.integers(8)) for each in slices(path)))
    (checked,) = vld_jax.check(copy)
    assert (len(checked.faults), checked.fault_count, checked.pictures) == (3, 8, 8)
    assert not vld_jax.repair(copy, tmp_path / "out").unrepaired
    assert (tmp_path / "out").read_bytes() == path.read_bytes()


def test_flips_in_the_index_and_in_a_slice_of_one_file(made, tmp_path):
    path = made("mov", "h264")
    sizes, offsets = path.read_bytes().index(b"stsz") + 16, slices(path)[0]
    copy = damaged(path, (sizes + 4 * 3 + 3, 16), (offsets[len(offsets) // 2], 4))
    assert not vld_jax.repair(copy, tmp_path / "out", model="random", guess=True).unrepaired
    assert (tmp_path / "out").read_bytes() == path.read_bytes()
