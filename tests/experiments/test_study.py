"""A study's stored rows, and the tables and verdicts that come from them."""

import csv
import dataclasses
import json
import shutil

import numpy as np
import pytest

from vld_jax.evaluation.contrasts import Estimate
from vld_jax.evaluation.published import PAPER_2023, PAPER_2024, published_accuracy
from vld_jax.evaluation.trials import Answer, Facts
from vld_jax.experiments import claims, grid
from vld_jax.experiments.paper_tables import HEADER, TABLES, csv_rows
from vld_jax.experiments.results_folder import ResultsFolder, StoredLists, StoredRow
from vld_jax.experiments.sections import study_sections
from vld_jax.experiments.study import Protocol, Study

VIDEOS = 60


def invented_study(folder, right_on):
    """Each row is right on the lists of so many videos. A wrong choice costs 2 dB."""
    facts = [
        Facts(f"v{n}", 0, kind, 37, 1, [None, 30, 99], [True, False, False], psnr, psnr, [None] * 3)
        for n in range(VIDEOS)
        for kind in ("intra", "inter")
        for psnr in [[30.0, 10.0, 28.0]]
    ]
    facts = [dataclasses.replace(each, has_lost=[False, True, False]) for each in facts]
    stored = ResultsFolder(folder)
    stored.write_index(dict.fromkeys(grid.ROWS, "key"), {})
    stored.write_lists("qp37", StoredLists("key", "slices", facts))
    for name, count in right_on.items():
        answers = [Answer([0.5, -3, 0.4 + 0.2 * (at // 2 >= count)]) for at in range(len(facts))]
        stored.write_row(name, StoredRow("key", "", answers, {"examples": 1, "validations": []}))
    return Study(stored)


def test_the_tables_hold_every_published_figure():
    for year, paper in ((2024, PAPER_2024), (2023, PAPER_2023)):
        published = {(name, *place) for name, figures in paper.items() for place in figures}
        assert published == {
            (grid.ROWS[method].method, 22 if "@qp22" in method else 37, kind)
            for table in TABLES
            if table.year == year
            for method in table.methods
            for kind in table.numbers
        }


def test_a_published_accuracy_is_a_count_of_56():
    percents = [percent for figures in PAPER_2024.values() for percent, _ in figures.values()]
    assert all(abs(round(each * 0.56) / 0.56 - each) < 0.05 for each in percents)
    assert published_accuracy(100) == pytest.approx((1, 0.025 ** (1 / 56), 1))


def test_verdicts_follow_the_rows(tmp_path):
    rows = {
        "cnn_retrained": 30,
        "cnn_dctt": 55,
        "cnn_dctt_rcpl": 30,
        "cnn_alpha_0.2": 32,
        "piqe": 28,
    }
    found = {each.text: each for each in claims.findings(invented_study(tmp_path, rows))}
    dctt = found["DCTT helps the CNN"]
    assert (dctt.verdict, dctt.ours.value) == (claims.HOLDS, pytest.approx(25 / 60))
    assert dctt.decibels_gained.value == pytest.approx(2 * 25 / 60)
    assert dctt.published.low < 0 < dctt.published.value == pytest.approx(0.053)
    assert found["RCPL helps the CNN that has DCTT"].verdict == claims.FAILS
    assert found["For the CNN, α = 0.2 beats 0.5"].verdict == claims.UNTOLD
    assert found["PIQE fails: the CNN less it"].verdict == claims.FAILS  # Far below the published
    assert found["MANIQA beats the CNN"].verdict == claims.NOT_RUN


@pytest.mark.parametrize(
    ("low", "high", "expected"),
    [(-0.05, 0.08, claims.HOLDS), (-0.05, 0.12, claims.UNTOLD), (-0.3, -0.11, claims.FAILS)],
)
def test_a_claim_of_likeness(low, high, expected):
    assert claims.likeness_verdict(Estimate((low + high) / 2, low, high)) == expected


def test_a_row_with_one_seed_borrows_the_spread_of_its_architecture(tmp_path):
    def widths(seeds):
        rows = {"cnn_dctt": seeds[0], "cnn_dctt_seed1": seeds[1], "cnn_dctt_seed2": seeds[2]}
        study = invented_study(tmp_path / str(seeds), rows | {"cnn_y": 30, "piqe": 30})
        found = (study.estimate({name: 1}, Protocol("inter")) for name in ("cnn_y", "piqe"))
        return [each.high - each.low for each in found]

    (calm, metric), (wild, same_metric) = widths((40, 40, 40)), widths((30, 40, 50))
    assert calm == pytest.approx(metric) == pytest.approx(same_metric) and wild > 2 * calm


def test_the_csv_and_the_causes(tmp_path):
    study = invented_study(tmp_path, {"cnn_retrained": 30, "cnn_retrained_seed1": 36})
    rows = {(r["table"], r["method"], r["lists"]): r for r in csv_rows(study)}
    ours = rows["2024/5", "cnn_retrained", "full"]
    assert ",".join(ours) == HEADER and ours["low"] < ours["accuracy"] == 0.55 < ours["high"]
    assert (ours["count"], ours["seeds"], ours["s_diff"], ours["published"]) == (60, 2, 0.9, 0.679)
    assert rows["2024/3", "maniqa_pretrained", "full"]["accuracy"] is None
    causes = next(each.table for each in study_sections(study) if "on full inter" in each.title)
    cells = [(row["Candidates with lost pixels"], row["Plain CNN"][:5]) for row in causes]
    assert (cells[0], *cells[-2:]) == (("50%", "55.0%"), ("100%", "100.0"), ("0%", "55.0%"))


def test_stored_ranks_keep_ties_and_lose_to_nothing(tmp_path):
    stored = ResultsFolder(tmp_path)
    stored.write_row("a", StoredRow("key", answers=[Answer([0.3, np.nan, 0.3, 0.3 + 1e-12, -9])]))
    assert stored.row("a", "key").answers[0].scores == [2, 0, 2, 3, 1]
    assert stored.row("a", "another key") is None


def test_a_study_goes_on_elsewhere_and_reports_with_no_videos(videos, vld, tmp_path):
    def reproduce(out, *flags):
        places = "--out", tmp_path / out, "--results", tmp_path / "rows"
        return vld("reproduce", *places, "--config.steps=2", "--config.batch_size=2", *flags)

    assert reproduce("first", "--videos", videos, "--only", "cnn_y").status == 0
    shutil.rmtree(tmp_path / "first")
    stored = "".join(path.read_text() for path in (tmp_path / "rows").rglob("*.json"))
    assert str(tmp_path) not in stored and str(videos) not in stored
    second = reproduce("second", "--videos", videos, "--json", "--only", "cnn_y", "piqe").json()
    assert not (tmp_path / "second" / "runs").exists()
    assert second["sizes"]["cnn_y"]["parameters"] == 49 * 50 + 50 + 101 * 800 + 801 * 800 + 801
    assert reproduce("third", "--report-only", "--json").json() == second
    assert "not run: not finished" in (tmp_path / "third" / "report.html").read_text()
    with (tmp_path / "rows" / "papers.csv").open() as file:
        done = {(row["table"], row["method"]) for row in csv.DictReader(file) if row["accuracy"]}
    assert done == {
        ("2024/2", "piqe"),
        ("2024/3", "piqe"),
        ("2023/1", "cnn_y"),
        ("2023/2", "cnn_y"),
    }

    longer = reproduce("second", "--videos", videos, "--json", "--config.steps=3", "--only", "piqe")
    assert list(longer.json()["cpu_seconds"]) == ["piqe"]  # The other's row is of two steps.
    reproduce("fourth", "--videos", videos, "--runs=2").assert_refused("other test videos")
    path = tmp_path / "rows" / "lists" / "qp37.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"slices": "of another x265"}))
    reproduce("second", "--videos", videos, "--only", "fast").assert_refused("other lists")
    path.write_text("{")
    reproduce("third", "--report-only").assert_refused(path, "damaged")
    vld("reproduce", "--report-only", "--out", tmp_path / "none").assert_refused("no study")
