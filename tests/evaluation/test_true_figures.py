"""What is counted, and what is left out."""

import dataclasses
import shutil

import pytest

from tests.sample_media import clip
from vld_jax import Scorer, load_scorer
from vld_jax.data import Database, build_database
from vld_jax.data.lists import BETAS, short_list
from vld_jax.data.sources import find_sources
from vld_jax.evaluation import evaluate_models
from vld_jax.evaluation.plots import pick
from vld_jax.media.video.y4m import write_y4m
from vld_jax.models.history import seen_videos


class Constant(Scorer):
    def score_each(self, pictures, previous):
        return (0.0 for _ in pictures)


@pytest.mark.parametrize("short", [False, True])
@pytest.mark.parametrize("betas", [(5, 15, 25, 35, 45), (0,), (10, 20), (None,) * 4])
def test_a_constant_scorer_is_never_right_whatever_the_betas(betas, short, data_dir):
    item = Database(data_dir).lists("test")[0]
    damaged = [dataclasses.replace(c, beta=b) for c, b in zip(item.damaged, betas, strict=False)]
    lists = [dataclasses.replace(item, damaged=tuple(damaged), kind="b")]
    results = evaluate_models({"constant": Constant()}, lists, check=False, short=short).results()
    assert [row["accuracy"] for row in pick(results, model="constant")] == [0] * (2 - short)
    for row in pick(results, model="random"):
        count = len(betas) if row["lists"] == "full" else min(len(betas), 3)
        assert row["accuracy"] == pytest.approx(1 / (1 + count))


def test_a_short_list_has_the_papers_betas_or_the_nearest():
    assert [BETAS[place] for place in short_list(BETAS)] == [30, 60, 90]
    assert short_list([1, 33, 50, 58, 70, 95]) == [1, 3, 5]


def test_every_pair_of_many_models_has_its_difference(data_dir):
    scorers = {str(number): Constant() for number in range(7)}
    lists = [Database(data_dir).lists("test")[0]]
    assert len(evaluate_models(scorers, lists, False, True).document()["differences"]) == 21


def counted(document):
    return pick(document["results"], model="random", kind="intra")[0]["count"]


def test_the_videos_that_a_model_has_seen_are_left_out_under_any_name(
    trained_run, data_dir, videos, vld, tmp_path
):
    splits = {each["name"]: each["split"] for each in Database(data_dir).recipe["sources"]}
    seen = sorted(f"new_{name}" for name, split in splits.items() if split != "test")
    (folder := tmp_path / "in").mkdir()
    for name in splits:
        shutil.copy(videos / name, folder / f"new_{name}")
    command = ["evaluate", "--model=piqe", "--model", trained_run, "--videos", folder, "--json"]
    outcome = vld(*command, "--short", "--out", tmp_path / "report")
    assert counted(outcome.json()) == 5 - len(seen) and f": {len(seen)}\n" in outcome.err
    assert outcome.json()["left_out"] == [{"video": e, "seen_by": [str(trained_run)]} for e in seen]
    assert f"{len(seen)} more videos are left out" in (tmp_path / "report/report.html").read_text()
    assert counted(vld(*command, "--short", "--include-seen").json()) == 5
    vld(*command, "--videos", folder / seen[0]).assert_refused(seen[0], "--include-seen")


def test_so_are_those_in_another_datasets_test_split(trained_run, data_dir, videos, tmp_path):
    shutil.copytree(videos, tmp_path / "in" / "test")
    lists = build_database(tmp_path / "in", tmp_path / "data").lists("test")
    scorers = {"run": load_scorer(trained_run)}
    evaluation = evaluate_models(scorers, lists, short=True)
    assert len(evaluation.left_out) == 3 and len(evaluation.facts) == 2 * 2
    assert [item.video for item in evaluation.lists] == [f.video for f in evaluation.facts]
    asked_for = Database(data_dir).lists("validation")
    assert len(evaluate_models(scorers, asked_for, short=True).facts) == len(asked_for)


def test_a_run_has_seen_what_the_built_in_model_that_it_began_from_has():
    assert seen_videos({"started_from": {"model": "cnn"}}) == load_scorer("cnn").seen_videos


@pytest.mark.parametrize(
    "notes",
    [[1], {"dataset": {"sources": ["a"]}}, {"seen_videos": 3}, {"started_from": {"model": {}}}],
)
def test_a_users_own_notes_name_no_video(notes):
    assert seen_videos(notes) == {}


def test_reproduce_does_not_run_a_model_on_a_video_that_it_has_seen(shared, vld, tmp_path):
    (tmp_path / "in" / "test").mkdir(parents=True)
    shutil.copy(shared / "clips" / "train" / "derf_bowing_cif.mp4", tmp_path / "in" / "test")
    flags = "--videos", tmp_path / "in", "--out", tmp_path / "out", "--resize=64x64", "--json"
    outcome = vld("reproduce", *flags, "--only", "fast", "piqe")
    assert list(outcome.json()["cpu_seconds"]) == ["piqe"] and "learnt from 1" in outcome.err


@pytest.mark.parametrize(
    ("model", "count"), {"fast": 35, "cnn": 35, "maniqa_mini": 35, "maniqa_temporal": 49}.items()
)
def test_the_built_in_models_know_their_videos(model, count, shared):
    seen = load_scorer(model).seen_videos
    assert len(seen) == count
    for clip_name in ("derf_akiyo_cif.mp4", "derf_bowing_cif.mp4"):
        (source,) = find_sources(shared / "clips" / "train" / clip_name)
        assert source.origin.identity in seen


def test_without_a_test_folder_the_videos_in_no_splits_folder_are_evaluated(vld, tmp_path):
    for seed, name in enumerate(["train/a", "Val/b", "c", "d", "more/e"]):
        write_y4m(tmp_path / f"{name}.y4m", clip(seed, 2))
    assert counted(vld("evaluate", "--model=piqe", "--videos", tmp_path, "--json").json()) == 3
