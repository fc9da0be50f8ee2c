import numpy as np
import pytest
import scipy.stats

from vld_jax.evaluation.measures import accuracy_interval, chosen_index, interval_of_mean
from vld_jax.evaluation.mistakes import amplified_difference
from vld_jax.evaluation.plots import pick
from vld_jax.evaluation.summary import Evaluation
from vld_jax.evaluation.trials import Answer, Facts
from vld_jax.experiments.aggregation import aggregated


def difference_interval(gains, videos):
    return interval_of_mean(gains, videos, ends=(-1, 1))


def test_a_tie_with_a_different_picture_is_wrong():
    assert chosen_index([True, True, False], [1, 1, 1]) == 2
    assert chosen_index([True, True, False], [1, 1, 0]) == 0
    assert chosen_index([True, False], [np.nan, -5]) == 1


def test_lists_from_one_video_count_for_less():
    right = [1, 1, 1, 1, 0, 0, 0, 0] * 20
    alike, mixed = (np.ptp(accuracy_interval(right, np.arange(160) // size)) for size in (4, 1))
    assert alike == pytest.approx(2 * mixed, rel=0.1)


@pytest.mark.parametrize("right", [0, 7, 22])
def test_with_one_list_a_video_the_interval_is_near_the_exact_one(right):
    exact = scipy.stats.binomtest(right, 22).proportion_ci()
    found = accuracy_interval([1] * right + [0] * (22 - right), range(22))
    assert found == pytest.approx(tuple(exact), abs=0.04)


def test_a_few_lists_decide_nothing():
    low, high = difference_interval([-1, -1], "ab")
    assert low == -1 and high > 0
    assert difference_interval([0] * 8, range(8)) == pytest.approx((-0.37, 0.37), abs=0.01)
    assert difference_interval([1] * 8, "a" * 8) == (-1, 1)
    assert difference_interval([1] * 8, range(8))[0] > 0


@pytest.mark.parametrize("videos", [2, 5, 22])
@pytest.mark.parametrize("share_alike", [0, 0.5, 1])
@pytest.mark.parametrize(("wins", "losses"), [(0.1, 0), (0.3, 0.05), (0.5, 0.5), (0.9, 0)])
def test_the_intervals_cover_the_truth(videos, share_alike, wins, losses):
    """Videos have 1 to 6 lists. A list takes its video's outcome, or else draws its own."""
    rng, covered = np.random.default_rng(0), []
    for _ in range(400):
        names = np.repeat(np.arange(videos), rng.integers(1, 7, videos))
        shared, own = rng.choice([1, -1, 0], (2, len(names)), p=[wins, losses, 1 - wins - losses])
        gains = np.where(rng.random(len(names)) < share_alike, shared[names], own)
        low, high = difference_interval(gains.tolist(), names)
        least, most = accuracy_interval((gains == 1).tolist(), names)
        covered.append([low <= wins - losses <= high, least <= wins <= most])
    assert np.mean(covered, axis=0).min() >= 0.94


def test_the_measures_by_hand():
    psnr, betas = [30.0, 10.0, 20.0, 29.0, 20.0], [None, 10, 30, 90, 60]
    rejections = [None, "damaged", "damaged", None, "damaged"]
    facts = [
        Facts(video, 0, "intra", 37, 1, betas, [True] + [False] * 4, psnr, psnr, rejections)
        for video in "ab"
    ]
    evaluation = Evaluation(
        [], facts, {"m": {0: Answer([3, 4, 1, 2, 0]), 1: Answer([3, 1, 2, 4, 0])}}
    )

    def measured(model, lists, check):
        (row,) = pick(evaluation.results(), model=model, lists=lists, check=check)
        return row["accuracy"], row["s_diff"]

    assert measured("m", "full", False) == (0, 10.5)
    assert measured("m", "full", True) == (0.5, 0.5)
    assert measured("m", "short", False) == (0.5, 0.5)
    assert measured("random", "full", False) == pytest.approx((0.2, 8.2))
    assert measured("full-reference", "full", False) == (1, 0)
    assert [row["accuracy"] for row in evaluation.by_beta()] == [0.5, 1, 1, 0.5]
    (check,) = evaluation.slice_check()
    assert (check["rejected"], check["damaged"], check["only_intact_left"]) == (6, 8, 0)


def test_the_difference_image_by_hand():
    intact, chosen = np.uint8([10, 10, 10, 0]), np.uint8([10, 9, 12, 255])
    assert amplified_difference(intact, chosen).tolist() == [128, 153, 78, 0]


def test_super_patches_overlap_in_table_1():
    scores = aggregated(np.array([[[1.0, 0.5, 0.2], [1.0, 0.5, 1.0]]]))
    assert scores["minimum"].tolist() == [[0.5, 0.2]]
    assert scores["average"].tolist() == [[0.75, 0.55]]
