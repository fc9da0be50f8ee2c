"""Apart from ../shared/votes, every vote here is made up."""

import csv
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from vld_jax.softcast.study import scaling
from vld_jax.softcast.study.plots import preference_plot
from vld_jax.softcast.study.preferences import preference, preferences, thresholds
from vld_jax.softcast.study.votes import Vote

HEADER = "observer,condition_A,condition_B,is_A_selected"


def write_votes(path, *rows, header=HEADER):
    path.write_text("\n".join([header, *rows]) + "\n")
    return path


def test_a_real_study_matches_pwcmp(vld, shared):
    found = vld("votes", shared / "votes" / "tone_mapping.csv", "--json").json()
    qualities = {"ferwerda96": -0.109, "hateren06": -1.390, "irawan05": 1.045, "mantiuk08": 0.607}
    qualities |= {"pattanaik00": -0.562, "ronan12": 0.039, "tmo_camera": 0.370}
    assert found["quality"] == pytest.approx(qualities, abs=0.002)
    scores = {name: score for name, score in found["outlier_score"].items() if score}
    assert scores == pytest.approx({"F01": 2.14, "M02": 0.74, "M09": 1.07, "M12": 0.03}, abs=0.1)
    assert found["flagged"] == ["F01"]
    assert sum(pair["votes"] for pair in found["pairs"]) == 1213


def test_thresholds_for_thirty_observers_are_the_papers():
    assert thresholds(30) == (10, 19)
    verdicts = [preference("", "a", "b", wins, 30).preferred for wins in (10, 11, 19, 20)]
    assert verdicts == ["b", None, None, "a"]


@given(st.integers(1, 200), st.data())
def test_a_verdict_is_an_exact_binomial_test_whichever_condition_is_first(votes, data):
    wins = data.draw(st.integers(0, votes))
    verdict = preference("", "a", "b", wins, votes).preferred
    assert verdict == preference("", "b", "a", votes - wins, votes).preferred
    tail = sum(math.comb(votes, k) for k in range(wins, votes + 1))
    assert (verdict == "a") == (20 * tail <= 2**votes)


def test_three_wins_in_four_are_one_unit_of_quality():
    assert scaling.scale(np.array([[0, 750], [250, 0]])) == pytest.approx([0.5, -0.5], abs=1e-3)


def test_unanimous_and_unconnected_votes_stay_finite(vld, tmp_path):
    outcome = vld("votes", write_votes(tmp_path / "v.csv", "x,a,b,1", "x,c,d,0"), "--json")
    quality = outcome.json()["quality"]
    assert 0 < quality["a"] == pytest.approx(quality["d"]) == -quality["b"] < 5
    assert outcome.json()["outlier_score"] == {"x": 0}
    assert "2 sets" in outcome.err


def test_one_contrary_observer_among_identical_ones_is_flagged(vld, tmp_path):
    rows = [f"o{i},a,b,{int(i > 0)},a" for i in range(9)]
    path = write_votes(tmp_path / "v.csv", *rows, header=HEADER + ",obvious_winner")
    found = vld("votes", path, "--json").json()
    assert found["flagged"] == ["o0"]
    assert found["obvious_missed"] == {f"o{i}": int(i == 0) for i in range(9)}
    assert "1 of 1" in vld("votes", path).out


def test_pairs_are_counted_by_scene_or_pooled_whatever_their_sides(vld, tmp_path):
    rows = "x,a,b,1,sea", "y,b,a,0,sea", "x,a,b,0,sky", "x,a,a,1,sky"
    path = write_votes(tmp_path / "v.csv", *rows, header=HEADER + ",scene")
    outcome = vld("votes", path, "--json")
    counts = [(pair["scene"], pair["wins"], pair["votes"]) for pair in outcome.json()["pairs"]]
    assert counts == [("sea", 2, 2), ("sky", 0, 1)]
    assert "against itself" in outcome.err
    (pooled,) = vld("votes", path, "--pool-scenes", "--json").json()["pairs"]
    assert pooled["probability"] == pytest.approx(2 / 3)


def test_an_earlier_save_of_the_same_votes_counts_once(vld, tmp_path):
    midway = write_votes(tmp_path / "midway.csv", "x,a,b,1")
    whole = write_votes(tmp_path / "whole.csv", "x,a,b,1", "x,a,b,0")
    other = write_votes(tmp_path / "other.csv", "y,a,b,1")
    outcome = vld("votes", midway, whole, whole, other, "--json")
    assert outcome.json()["pairs"][0]["votes"] == 3
    assert f"{midway}: left out" in outcome.err


def test_figure_6_plots_zf_against_csnr_with_both_thresholds():
    votes = [Vote("o", "sea", "llse_15dB_cr1", "zf_0dB_cr1", True)]
    for csnr, wins in ((12, 15), (3, 24)):
        zf, llse = f"zf_{csnr}dB_cr1", f"llse_{csnr}dB_cr1"
        votes += [Vote("o", "sea", zf, llse)] * wins + [Vote("o", "sea", llse, zf)] * (30 - wins)
    (panel,) = preference_plot(preferences(votes)).axes
    curves = [[[3, first / 30], [12, last / 30]] for first, last in ((24, 15), (19, 19), (10, 10))]
    np.testing.assert_allclose([line.get_xydata() for line in panel.lines], curves)


def test_names_stay_text_in_the_outputs_and_the_input_is_safe(vld, tmp_path):
    path = write_votes(tmp_path / "v.csv", r"x,=1+1,$\oops$,1")
    assert vld("votes", path, "--out", tmp_path).status == 0
    with (tmp_path / "qualities.csv").open() as file:
        assert [row["condition"] for row in csv.DictReader(file)] == ["'=1+1", r"$\oops$"]
    assert (tmp_path / "preferences.png").exists()
    path = write_votes(tmp_path / "observers.csv", "x,a,b,1")
    vld("votes", path, "--out", tmp_path).assert_refused(path, "also an input")
    assert path.read_text().startswith(HEADER)


def test_too_many_conditions_are_refused(vld, tmp_path):
    path = write_votes(tmp_path / "v.csv", *(f"x,a,b{i},1" for i in range(1000)))
    vld("votes", path).assert_refused(path, "1,001 conditions")


@pytest.mark.parametrize("typed", ["ＺＦ-１", "zf-1.", "ZF–1", "zf-1\u200b", "zf-1。"])
def test_a_label_that_is_typed_in_two_ways_is_one_label(typed, vld, tmp_path):
    rows = "x,zf-1,b,1", "x,zf-1,b,0", f"ｘ.,{typed},b,１", f"x,{typed},zf-1,1"
    outcome = vld("votes", write_votes(tmp_path / "a.csv", *rows), "--json")
    (pair,) = outcome.json()["pairs"]
    assert (pair["condition_A"], pair["votes"], pair["wins"]) == ("zf-1", 3, 2)
    assert list(outcome.json()["outlier_score"]) == ["x"] and "is read as 'zf-1'" in outcome.err


def test_labels_that_may_differ_on_purpose_stay_apart_and_are_named(vld, tmp_path):
    outcome = vld("votes", write_votes(tmp_path / "a.csv", "x,snr 3,snr -3,1"), "--json")
    assert len(outcome.json()["quality"]) == 2 and "look alike" in outcome.err
