import csv
import itertools
import json

import numpy as np
import pytest
from PIL import Image
from skimage.metrics import peak_signal_noise_ratio

from vld_jax.media.pictures import read_pictures
from vld_jax.media.video.vmaf import has_vmaf
from vld_jax.softcast import codec, source


@pytest.fixture
def clip(tmp_path, write_clip):
    write_clip(tmp_path / "clip.y4m")
    return tmp_path / "clip.y4m"


def test_default_sweep_improves_with_csnr_and_llse_leads_on_psnr(vld, clip):
    rows = vld("softcast", clip, "--json").json()
    assert [(row["csnr"], row["estimator"]) for row in rows] == list(
        itertools.product(range(0, 28, 3), ("zf", "llse"))
    )
    zf, llse = np.reshape([row["psnr"] for row in rows], (-1, 2)).T
    np.testing.assert_allclose(np.diff(zf[:6]), 3, atol=0.2)
    assert llse[0] > zf[0]
    assert llse[-1] == pytest.approx(zf[-1], abs=0.1)


def test_saved_videos_have_the_scores_in_the_table(vld, tmp_path, write_clip):
    clip, out = tmp_path / "é [$x$].Y4M", tmp_path / "out"
    original = write_clip(clip, frames=3, height=163, width=171)
    flags = "--csnr", 3, "--gop", 2, "--alpha", 0.5, "--save-videos", "--json"
    rows = vld("softcast", clip, "--out", out, *flags).json()
    for row, name in zip(rows, ("zf", "alpha0.5", "llse"), strict=True):
        pictures = read_pictures(out / f"{clip.stem}_{name}_3dB_cr1_gop2.y4m")
        psnrs = [peak_signal_noise_ratio(a, b.y) for a, b in zip(original, pictures, strict=True)]
        assert row["psnr"] == pytest.approx(np.mean(psnrs))
        assert 0 < row["ssim"] < row["ms_ssim"] < 1
        assert not has_vmaf() or 0 < row["vmaf"] < 100
        assert row["metadata_bits"] == 3 * 192 * 65
    assert json.loads((out / "results.json").read_text()) == rows
    with (out / "results.csv").open(encoding="utf-8") as file:
        assert [float(row["psnr"]) for row in csv.DictReader(file)] == [row["psnr"] for row in rows]
    for name in ("si_ti", "gains_gop2", "family_gop2", f"{clip.stem}_errors"):
        with Image.open(out / f"{name}.png") as image:
            assert np.std(image) > 0


def test_each_group_is_transformed_once_and_before_the_next_is_read(vld, clip, monkeypatch):
    events, to_chunks, group = [], codec.to_chunks, source.Group
    monkeypatch.setattr(codec, "to_chunks", lambda x: events.append(len(x)) or to_chunks(x))
    monkeypatch.setattr(source, "Group", lambda *parts: events.append("read") or group(*parts))
    flags = "--csnr", 0, "--csnr", 6, "--cr", 1, 0.25, "--gop", 2, "--json"
    assert len(vld("softcast", clip, *flags).json()) == 8
    assert events == ["read", 2, "read", 1]


def test_a_point_depends_on_the_seed_but_not_on_the_rest_of_the_sweep(vld, clip):
    alone = vld("softcast", clip, "--csnr", 6, "--json").json()
    assert vld("softcast", clip, "--csnr", 0, 6, "--json").json()[2:] == alone
    assert vld("softcast", clip, "--csnr", 6, "--seed", 1, "--json").json() != alone


def test_loss_costs_more_without_spreading(vld, clip):
    clean, spread, unspread = (
        vld("softcast", clip, "--csnr", 20, "--json", *flags).json()[1]["psnr"]
        for flags in ((), ("--loss", 0.3), ("--loss", 0.3, "--no-hadamard"))
    )
    assert clean > spread > unspread


def test_a_small_black_image_is_lossless_and_says_which_scores_it_lacks(vld, tmp_path):
    Image.new("L", (20, 14)).save(tmp_path / "black.png")
    outcome = vld("softcast", tmp_path / "black.png", "--csnr", 60, "--json")
    for row in outcome.json():
        assert (row["psnr"], row["ms_ssim"], row["vmaf"], row["ti"]) == (100, None, None, 0)
    assert "MS-SSIM needs 161" in outcome.err


def test_a_bad_video_does_not_stop_the_others(vld, clip, tmp_path, write_clip):
    cut, namesake = tmp_path / "cut.y4m", tmp_path / "other" / "clip.y4m"
    cut.write_bytes(clip.read_bytes()[:-100])
    write_clip(namesake)
    outcome = vld("softcast", clip, cut, namesake, "--csnr", 0)
    outcome.assert_refused(cut, "cut off")
    assert "clip: 3 frames" in outcome.out
    assert "clip-2: 3 frames" in outcome.out


@pytest.mark.parametrize(
    ("flags", "word"),
    [
        (("--cr", 0), "ratio"),
        (("--cr", 1.5), "ratio"),
        (("--csnr", "nan"), "CSNR"),
        (("--gop", 65), "group"),
        (("--loss", 2), "loss"),
        (("--alpha", -1), "alpha"),
        (("--save-videos",), "--out"),
    ],
)
def test_bad_settings_are_refused(vld, clip, flags, word):
    vld("softcast", clip, *flags).assert_refused(word)


def test_a_group_over_the_limit_is_refused(vld, clip, monkeypatch):
    monkeypatch.setattr(source, "MAX_GROUP_PIXELS", 2 * 48 * 64)
    vld("softcast", clip).assert_refused(clip, "--gop 2")
