import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.sample_media import clip
from vld_jax import load_scorer, select
from vld_jax.media.video.images import write_image
from vld_jax.scoring.racing import estimate_lead, race


def raced(scores):
    """The estimates, and the share of tiles that were scored. Equal scores mean equal tiles."""
    values, tiles = np.unique(scores, return_inverse=True)
    asked = []
    estimates = race(tiles, lambda numbers: asked.extend(numbers) or values[numbers])
    assert len(asked) == len(set(asked))
    return estimates, len(asked) / scores.size


def damaged_list(rng, places=1404):
    """Each candidate is a little worse from its flip on. The intact one is the last."""
    scores = np.tile(rng.normal(0.7, 0.1, places), (11, 1))
    for row, beta in zip(scores, np.linspace(0.1, 0.99, 10), strict=False):
        row[int(beta * places) :] -= rng.normal(0.05, 0.05, places - int(beta * places))
    return scores


def test_a_race_has_the_same_winner_for_a_tenth_of_the_tiles():
    for seed in range(30):
        scores = damaged_list(np.random.default_rng(seed))
        estimates, share = raced(scores)
        assert estimates.argmax() == scores.mean(1).argmax() and share < 0.1
        assert estimates == pytest.approx(scores.mean(1), abs=0.1)


def test_a_close_race_runs_to_the_end():
    noise = np.random.default_rng(0).normal(0, 0.1, (2, 500))
    scores = noise - noise.mean(1, keepdims=True) + [[0], [1e-6]]
    estimates, share = raced(scores)
    assert share == 1 and estimates[1] - estimates[0] == pytest.approx(1e-6)


def test_equal_scores_in_the_sample_settle_nothing():
    scores = np.zeros(400)
    scores[399] = 1
    assert race(np.arange(400).reshape(2, 200), scores.__getitem__).argmax() == 1


@given(st.integers(1, 6), st.integers(1, 12), st.integers(0, 2**32))
def test_few_tiles_give_the_exact_winner_and_the_first_of_a_tie(candidates, places, seed):
    scores = np.random.default_rng(seed).integers(0, 3, (candidates, places)).astype(float)
    assert raced(scores)[0].argmax() == scores.sum(1).argmax()


def test_a_model_that_gives_nan_ends_the_race():
    assert np.isnan(race(np.arange(300).reshape(3, 100), lambda tiles: tiles * np.nan)).all()


def test_the_margin_covers_the_true_lead():
    rng = np.random.default_rng(0)
    differences = rng.normal(0.01, 0.1, 400)
    leads = [estimate_lead(rng.choice(differences, 200, False), 400, 0) for _ in range(500)]
    misses = np.mean([abs(lead.estimate - differences.sum()) > lead.margin for lead in leads])
    assert 0 < misses < 0.03


def test_select_races_unless_it_is_told_not_to(vld, tmp_path):
    rng = np.random.default_rng(0)
    intact = np.tile(clip(0, 1, 256, 256)[0].rgb(), (3, 4, 1))
    intact ^= rng.integers(0, 2, intact.shape, np.uint8)
    pictures = [intact.copy() for _ in range(4)]
    for picture, top in zip(pictures, (100, 300, 768, 600), strict=True):
        picture[top:] = rng.integers(0, 256, picture[top:].shape)
    racing, plain = load_scorer("cnn"), load_scorer("cnn")
    estimated, exact = select(pictures, racing), select(pictures, plain, race=False)
    assert estimated.index == exact.index == estimated.scores.argmax() == 2
    assert (estimated.estimated, exact.estimated) == (True, False)
    assert racing.tiles_scored < plain.tiles_scored / 3
    assert exact.scores.tolist() == plain.score(pictures).tolist()
    assert not select([each[:128] for each in pictures], racing).estimated

    files = [tmp_path / f"{number}.bmp" for number in range(4)]
    for file, picture in zip(files, pictures, strict=True):
        write_image(file, picture)
    assert "estimates" in vld("select", *files, "--model=cnn").err
    printed = json.loads(vld("select", *files, "--model=cnn", "--no-race", "--json").out)
    assert printed["scores"] == exact.scores.tolist() and not printed["estimated"]
