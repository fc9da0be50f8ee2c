import shutil

import numpy as np
import pytest

from tests.data.test_database import FORMAT_1
from vld_jax.data.database import Database, build_database
from vld_jax.data.inspection import Labelling
from vld_jax.data.labels import npfa


def test_the_counts_are_those_of_the_records(data_dir, vld):
    document = vld("inspect", "qp37", "--data-dir", data_dir, "--tile=64", "--json").json()
    assert [tuple(row.values())[:3] for row in document["splits"]] == [
        ("train", 2, 8),
        ("validation", 1, 4),
        ("test", 2, 8),
    ]
    inter = [item for item in Database(data_dir).lists("test") if item.kind == "inter"]
    late = sum(each.beta == 99 for item in inter for each in item.damaged)
    assert (document["counts"][-1]["lists"], document["counts"][-1]["by_beta"]["0.99"]) == (4, late)
    candidates = sum(sum(row["by_beta"].values()) for row in document["counts"])
    labels = document["labels"]  # A picture of 96×64 has two tiles.
    assert (sum(labels["intact"]), sum(labels["damaged"])) == (2 * 20, 2 * candidates)


@pytest.mark.parametrize("aggregation", ["minimum", "squared"])
def test_a_label_map_holds_the_labels_of_training(data_dir, aggregation):
    item = Database(data_dir).lists("train")[0]
    maps = Labelling(32, 16, aggregation).label_maps(item)
    tile = np.s_[16:48, 48:80]
    label = npfa(item.damaged[0].picture.rgb()[tile], item.original.rgb()[tile], 16, aggregation)
    assert maps[1].shape == (3, 5) and maps[1][1, 3] == pytest.approx(label)


def test_the_page_shows_lists_and_keeps_names_as_text(videos, vld, tmp_path):
    database = build_database(shutil.copy(videos / "clip0.y4m", tmp_path / "<b>.y4m"), tmp_path)
    outcome = vld("inspect", database.folder, "--out", tmp_path / "page.html", "--samples=1")
    assert outcome.status == 0 and "β 0.10" in outcome.out and "0.95 to 1.00" in outcome.out
    page = (tmp_path / "page.html").read_text()
    assert page.count('alt="Its label map"') == 11 and "&lt;b&gt;.y4m" in page and "<b>" not in page


def test_released_datasets_and_pairs(vld, tmp_path):
    assert vld("inspect", FORMAT_1, "--json").json()["provenance"] == {}
    pairs = vld("inspect", FORMAT_1 / "pairs", "--out", tmp_path / "page.html", "--json").json()
    assert sum(row["records"] for row in pairs["counts"]) == pairs["splits"][0]["records"]


def test_mistakes_are_named(data_dir, vld):
    vld("inspect", "qp73").assert_refused("qp73", "qp37")
    vld("inspect", "qp22", "--data-dir", data_dir).assert_refused("vld build")
    vld("inspect", data_dir, "--tile=100").assert_refused("multiple")
    vld("inspect", data_dir, "--tile=128", "--patch=128").assert_refused("smaller than a patch")
