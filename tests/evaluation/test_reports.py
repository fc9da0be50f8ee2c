import csv
import json
import re

import pytest

from tests.sample_media import clip
from vld_jax.evaluation.plots import pick
from vld_jax.media.video.y4m import write_y4m


def test_a_dataset_is_evaluated_whole_beside_the_published_figures(
    trained_run, data_dir, vld, tmp_path
):
    models = ["--model", trained_run, "--model", "fast"]
    results = vld("evaluate", *models, "--data-dir", data_dir, "--out", tmp_path, "--json").json()
    assert results == json.loads((tmp_path / "results.json").read_text())
    assert [row["count"] for row in pick(results["results"], model="fast")] == [4] * 8
    assert "94.6%, 0.62 dB (2024)" in (tmp_path / "report.html").read_text()  # Patches of 32


def test_short_lists_alone_and_the_difference_between_two_models(data_dir, vld):
    command = ["evaluate", "--model=piqe", "--model=fast", "--data-dir", data_dir, "--json"]
    both, short = (vld(*command, *flags).json() for flags in ([], ["--short"]))
    assert short["results"] == pick(both["results"], lists="short")
    assert len(both["differences"]) == 4
    for row in both["differences"]:
        same = {"kind": row["kind"], "lists": row["lists"], "check": False}
        theirs, ours = (pick(both["results"], model=m, **same)[0] for m in ("piqe", "fast"))
        assert row["difference"] == pytest.approx(ours["accuracy"] - theirs["accuracy"])
        assert row["low"] <= row["difference"] <= row["high"]


@pytest.mark.parametrize("cores", [1, 3])
def test_no_list_vanishes_with_several_workers(cores, videos, vld, monkeypatch):
    monkeypatch.setattr("vld_jax.support.cores.core_count", lambda: cores)
    flags = ["--videos", videos, "--runs=2", "--config=qp37", "--config=qp22", "--no-check"]
    rows = pick(vld("evaluate", *flags, "--json").json()["results"], model="fast", lists="full")
    assert [(row["qp"], row["count"]) for row in rows] == [(37, 10), (37, 10), (22, 10), (22, 10)]


def test_the_page_stands_alone_and_names_stay_text(vld, tmp_path):
    name = "=<img src=x onerror=alert(1)> $a_{$.y4m"
    write_y4m(tmp_path / "in" / name, clip(0))
    outcome = vld("evaluate", "--model=random", "--videos", tmp_path / "in", "--out", tmp_path)
    assert outcome.status == 0
    page = (tmp_path / "report.html").read_text()
    assert "<img src=x" not in page and "&lt;img src=x" in page
    assert set(re.findall(r'(?:src|href)="(.{2})', page)) == {"da", "#s", "#w"}
    with (tmp_path / "choices.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert {row["video"] for row in rows} == {"'" + name}
    wrong = {(row["kind"], row["beta"]) for row in rows if row["right"] == "False"}
    assert page.count('alt="mask"') == len(wrong) > 0


def test_reproduce_skips_what_is_finished(videos, vld, tmp_path):
    command = ["reproduce", "--videos", videos, "--out", tmp_path, "--config.steps=2", "--json"]
    command += ["--config.batch_size=2", "--only", "cnn_nl", "maniqa_pretrained"]
    first = vld(*command).json()
    second = vld(*command, "piqe")
    assert "already finished" in second.err
    assert second.json()["cpu_seconds"]["cnn_nl"] == first["cpu_seconds"]["cnn_nl"]
    assert {row["qp"] for row in pick(second.json()["results"], model="piqe")} == {22, 37}
    page = (tmp_path / "report.html").read_text()
    assert "Table 1" in page and "not run: give --pretrained" in page
    vld(*command, "cnn_wrong").assert_refused("cnn_wrong", "cnn_nl")
