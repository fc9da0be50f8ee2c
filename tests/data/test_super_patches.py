"""The dataset of labelled RGB tiles, read with none of our code."""

import grain
import numpy as np
import pytest
import tensorflow_datasets as tfds

from tests.sample_media import clip
from vld_jax.data import build_database, npfa
from vld_jax.media.video.y4m import write_y4m


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("super_patches")
    write_y4m(folder / "a.y4m", clip(0, 2, 224, 288))
    build_database(folder / "a.y4m", folder, "super_patches", stride=32)
    return folder


def test_its_batches_hold_the_lists_tiles_and_labels(folder):
    source = tfds.data_source("hevc_errors/super_patches", split="train", data_dir=folder)
    lists = build_database(folder / "a.y4m", folder).lists("train")
    assert len(source) == 3 * sum(len(item.candidates) for item in lists)
    batch = grain.MapDataset.source(source).shuffle(0).batch(len(source))[0]
    assert batch["candidate"].shape == (len(source), 224, 224, 3)
    assert 0 < batch["same"].mean() < 1 and set(batch["left"]) == {0, 32, 64}
    for row, (kind, beta, left) in enumerate(
        zip(batch["kind"], batch["beta"], batch["left"], strict=True)
    ):
        item, at = lists[kind], np.s_[:, left : left + 224]
        picture = next(each.picture for each in item.candidates if (each.beta or -1) == beta)
        assert np.array_equal(batch["candidate"][row], picture.rgb("dctt")[at])
        assert np.array_equal(batch["references"]["intact"][row], item.intact.picture.rgb()[at])
        assert (
            batch["references"]["previous"][row] == (item.previous.rgb()[at] if kind else 0)
        ).all()
        label = npfa(picture.rgb()[at], item.original.rgb()[at], 32, "minimum")
        assert batch["label"][row] == batch["patch_scores"][row].min() == pytest.approx(label)


def test_our_commands_count_it_and_ask_for_lists(folder, vld):
    counts = vld("inspect", "super_patches", "--data-dir", folder, "--json").json()["counts"]
    assert [row["kind"] for row in counts] == ["inter", "intra"]
    evaluate = "evaluate", "--model=random", "--split=train", "--data-dir", folder
    vld(*evaluate, "--config=super_patches").assert_refused("super-patches", "no lists")
    vld("train", "--config=cnn_rcpl", "--config.dataset=super_patches").assert_refused(
        "cannot train"
    )
