import numpy as np
import pytest

from tests.sample_media import clip, write_video
from vld_jax.data.codings import CODINGS
from vld_jax.data.survivors import wrong_survivors
from vld_jax.training.losses import survivors_list_loss


def test_under_cavlc_many_wrong_repairs_survive_and_under_cabac_few():
    counts = {}
    for name in ("h264", "h264-cavlc"):
        units, codec = CODINGS[name].encode(clip(0, 1, 128, 192), 32), CODINGS[name].codec
        counts[name] = sum(
            len(wrong_survivors(units, bit, codec)[0]) for bit in range(99, 4000, 199)
        )
    assert counts["h264-cavlc"] > 20 * max(counts["h264"], 5)


def test_the_list_loss_is_a_softmax_over_the_whole_list():
    own, rivals = 1.5, np.array([0.2, -0.7, 2.0])
    energies = np.array([0, *(own + np.repeat(rivals, 4))])
    expected = -np.log(1 / np.exp(-energies).sum())
    assert survivors_list_loss(own, rivals, 12.0) == pytest.approx(expected, rel=1e-5)


def test_fast_goes_on_from_its_shipped_weights_on_survivors(tmp_path, vld):
    (videos := tmp_path / "videos").mkdir()
    write_video(videos / "a.mkv", clip(0, 4, 192, 192))
    build = "build", "--videos", videos, "--data-dir", tmp_path, "--config", "survivors"
    assert vld(*build, "--runs", 6).status == 0
    settings = f"--config.data_dir={tmp_path}", "--config.steps=2", "--config.validation_lists=9"
    outcome = vld("train", "--config", "fast_survivors", "--workdir", tmp_path / "run", *settings)
    assert outcome.status == 0 and "h264-cavlc" in outcome.out + outcome.err


@pytest.mark.parametrize("coding", ["h264", "h264-cavlc"])
def test_lists_in_h264(coding, tmp_path, vld):
    (videos := tmp_path / "videos").mkdir()
    write_video(videos / "a.mkv", clip(0, 2, 128, 192))
    document = vld(
        "evaluate", "--videos", videos, "--codec", coding, "--model", "piqe", "--json"
    ).json()
    assert sum(row["rejected"] for row in document["slice_check"]) > 5
    assert not any(row["intact_rejected"] for row in document["slice_check"])
