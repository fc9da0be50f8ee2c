"""Methods compared over seeds and videos, and the output for a paper."""

import numpy as np
import pytest
import scipy

from vld_jax.evaluation.contrasts import Term, contrast
from vld_jax.evaluation.latex import escaped, latex_table
from vld_jax.evaluation.plots import pick


def test_when_only_seeds_differ_it_is_welchs_interval():
    ours, theirs = np.array([0.5, 0.9, 0.6]), np.array([0.1, 0.2])
    terms = [Term(weight, np.tile(each[:, None], 6)) for weight, each in ((1, ours), (-1, theirs))]
    expected = scipy.stats.ttest_ind(ours, theirs, equal_var=False).confidence_interval()
    assert contrast(terms, range(6), of_shares=False)[1:] == pytest.approx(expected)


@pytest.mark.parametrize(("seeds", "between_seeds"), [(2, 0.1), (3, 0.1), (3, 1.0), (5, 1.0)])
def test_the_interval_covers_the_truth(seeds, between_seeds):
    rng, videos, covered = np.random.default_rng(seeds), np.arange(40) // 4, []
    for _ in range(400):
        values = rng.normal(0, 1, (2, 1, 10)).repeat(4, axis=2) + rng.normal(0, 1, (2, seeds, 40))
        values += rng.normal(0, between_seeds, (2, seeds, 1))
        _, low, high = contrast([Term(1, values[0]), Term(-1, values[1])], videos, of_shares=False)
        covered.append(low < 0 < high)
    assert 0.93 <= np.mean(covered) < 0.995


def test_runs_that_differ_only_in_their_seed_are_one_method(tiny_training, data_dir, vld, tmp_path):
    runs = {"a/seed=1": ["seed=1"], "a/seed=2": ["seed=2", "workers=1"], "b": ["alpha=0.4"]}
    for name, flags in runs.items():
        flags = [f"--config.{flag}" for flag in flags]
        assert vld("train", *tiny_training, *flags, "--workdir", tmp_path / name).status == 0
    models = [*(tmp_path / name for name in runs), tmp_path / "b" / "latest"]
    command = "evaluate", "--data-dir", data_dir, "--out", tmp_path / "out", "--model", *models
    document, same = vld(*command, "--json").json(), {"kind": "inter", "lists": "full"}
    own = pick(document["results"], check=False, **same)
    (method,) = pick(document["methods"], **same)
    assert (method["method"], method["seeds"]) == (str(tmp_path / "a"), 2)
    assert method["accuracy"] == pytest.approx((own[0]["accuracy"] + own[1]["accuracy"]) / 2)
    first, *others = pick(document["differences"], **same)
    assert (first["against"], len(others)) == (method["method"], 2)
    assert first["difference"] == pytest.approx(own[2]["accuracy"] - method["accuracy"])
    assert first["s_diff"] == pytest.approx(own[2]["s_diff"] - method["s_diff"])
    products = 26 * 26 * 147 * 50 + 100 * 800 + 800 * 800 + 800
    assert document["sizes"][str(models[0])]["gflop"] == pytest.approx(2 * products * 32 * 60 / 1e9)

    printed = vld(*command).out  # It renews its own files.
    assert "Differences" in printed and "729,801" in printed
    assert (tmp_path / "out" / "cost.pdf").read_bytes().startswith(b"%PDF")
    assert "</svg>" in (tmp_path / "out" / "by_beta.svg").read_text()
    assert r"\caption{Differences}" in (tmp_path / "out" / "tables.tex").read_text()


def test_a_name_stays_text_in_latex():
    assert escaped(r"\input{a_b} 5% & $") == r"\textbackslash{}input\{a\_b\} 5\% \& \$"
    lines = latex_table("α", [{"model": "[a]", "x": 1}, {"model": "b"}]).splitlines()
    assert lines[5:9] == [r"model & x \\", r"\midrule", r"{[}a] & 1 \\", r"b &  \\"]
