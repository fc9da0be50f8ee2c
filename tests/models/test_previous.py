"""Models that see the previous picture, from the alignment to the exports."""

import dataclasses

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.models.tiny import FIXTURES, TINY, pixels, score
from tests.sample_media import clip
from vld_jax import InputError, load_scorer, models, select
from vld_jax.data import Database
from vld_jax.data.coded_runs import make_lists
from vld_jax.data.list_cache import CachedList
from vld_jax.data.super_patches import Cutter
from vld_jax.models import registry
from vld_jax.models.maniqa.alignment import REACH, align
from vld_jax.models.maniqa.temporal import CHANGE_FEATURES, change_features
from vld_jax.scoring.tile_scorer import TileScorer
from vld_jax.training import list_loss, load_settings, pair_scores
from vld_jax.training.starting import first_model

aligned = jax.jit(align)
moves = st.integers(-REACH, REACH)


@given(moves, moves)
def test_a_whole_move_is_found_and_leaves_nothing(down, right):
    previous = np.float32(pixels(1)[0, ..., 0])
    found = aligned(np.roll(previous, (-down, -right), (0, 1)), previous)
    assert np.array_equal(found.motion[1:3, 1:3], np.tile([down, right], (2, 2, 1)))
    assert not found.residual[8:24, 8:24].any()


def test_a_fraction_is_found_and_a_wrong_block_stands_out():
    def waves(down, right):
        rows, columns = np.indices((32, 32), np.float32)
        return 60 * np.sin((rows + down) / 4) + 60 * np.sin((columns + right) / 5)

    picture = waves(2.25, -0.5)
    picture[16:24, 8:16] += 20 * (-1) ** np.arange(8)
    found = aligned(picture, waves(0, 0))
    np.testing.assert_allclose(found.motion[1, 2], (2.25, -0.5), atol=0.05)
    assert abs(found.residual[8:16, 16:24]).max() < 1 < 15 < abs(found.residual[16:24, 8:16]).mean()


def test_a_missing_previous_picture_gives_no_features():
    image = np.float32(pixels(1)[0]) / 127.5 - 1
    features = jax.jit(change_features)(image, -np.ones_like(image))
    assert features.shape == (8, 8, CHANGE_FEATURES) and not features.any()


def test_a_pretrained_maniqa_starts_as_it_would_without_it():
    tiny = {f"model.{name}": value for name, value in dataclasses.asdict(TINY).items()}
    tiny["pretrained"] = str(FIXTURES / "hf_vit.safetensors")
    plain, temporal = (
        first_model(load_settings("maniqa_rcpl", tiny | {"model.previous": sees})).model.vit
        for sees in (False, True)
    )
    tile = np.float32(np.concatenate(pixels(2), axis=-1)) / 127.5 - 1
    run = jax.jit(lambda vit, tile: vit(tile))
    np.testing.assert_allclose(run(temporal, tile), run(plain, tile[..., :3]), atol=1e-5)


def test_a_batch_holds_the_tile_from_the_same_place(data_dir):
    intra, inter, *_ = Database(data_dir).lists("train")
    cutter, rng = Cutter(32, 32, "dctt", "minimum", previous=True), np.random.default_rng(0)
    assert not cutter.example(CachedList(intra), rng)["previous"].any()
    example = cutter.example(CachedList(inter), rng)
    both = np.concatenate([inter.intact.picture.rgb(), inter.previous.rgb()], axis=-1)
    tiles = {both[i : i + 32, j : j + 32].tobytes() for i in (0, 32) for j in (0, 32, 64)}
    assert np.concatenate([example["intact"], example["previous"]], axis=-1).tobytes() in tiles


def test_a_loss_passes_each_examples_own_previous_tile():
    def change(tiles, keys):
        return (tiles[..., :3] - tiles[..., 3:]).mean((1, 2, 3))

    levels = {"candidate": [[5, 6], [7, 8]], "intact": [3, 4], "previous": [1, 2]}
    batch = {name: np.multiply.outer(each, np.ones((2, 2, 3))) for name, each in levels.items()}
    scores, intact = pair_scores(change, batch, jax.random.split(jax.random.key(0), 2))
    assert (scores.tolist(), intact.tolist()) == ([[4, 5], [5, 6]], [[2], [2]])


def test_the_list_loss_is_a_softmax_over_the_tiles_that_differ():
    settings = load_settings("cnn_rcpl", {"alpha": 0.25, "delta": 0.1, "error": "squared"})
    levels = {"candidate": [[0.4, 0.6, 0.7], [0.6, 0.6, 0.6]], "intact": [0.6, 0.6]}
    batch = {name: np.multiply.outer(each, np.ones((2, 2, 3))) for name, each in levels.items()}
    batch["label"], keys = np.full((2, 3), 0.6), jax.random.split(jax.random.key(0), 2)
    terms = list_loss(settings, lambda tiles, keys: tiles.mean((1, 2, 3)), batch, keys)
    chance = np.exp(6) / np.exp([6, 4, 7]).sum()
    expected = [0.25 * 0.05 / 3 - 0.75 * 0.1 * np.log(chance), 0]
    np.testing.assert_allclose(terms["loss"], expected, atol=1e-6)


@pytest.fixture(scope="module")
def cnn():
    return registry.build_model(
        registry.settings_from({"name": "cnn", "tile": 32, "previous": True})
    )


def test_a_tile_of_three_channels_is_refused(cnn):
    with pytest.raises(InputError, match="6 channels, not 3"):
        score(cnn, pixels(1))


def test_a_race_sees_it(cnn):
    previous, *pictures = clip(0, 4, 128, 128)
    scorer = TileScorer(cnn, stride=8)
    for past in (previous, None):
        exact, raced = scorer.score(pictures, past), scorer.race(pictures, past)
        assert exact.argmax() == raced.argmax()
    assert abs(scorer.race(pictures, previous) - raced).min() > 1e-5


def test_every_interface_passes_it_on(tiny_training, vld, tmp_path):
    run = tmp_path / "run"
    assert (
        vld("train", *tiny_training, "--config.model.previous=true", "--workdir", run).status == 0
    )
    item = make_lists("", 0, clip(0, 2), 30)[1]
    pictures, scorer = [each.picture for each in item.candidates], load_scorer(run)
    expected, alone = scorer.score(pictures, item.previous), scorer.score(pictures)
    assert abs(expected - alone).min() > 1e-5
    with pytest.raises(InputError, match="previous picture is 32×32"):
        scorer.score(pictures, item.previous.crop(0, 0, 32, 32))

    (stream := tmp_path / "intact.h265").write_bytes(item.stream(item.intact))
    rows = vld("score", stream, "--temporal", "--model", run, "--json").json()
    assert rows[1]["score"] == pytest.approx(expected[0], abs=1e-6)
    (other := tmp_path / "damaged.h265").write_bytes(item.stream(item.damaged[2]))
    chosen = select([stream, other], scorer, check=False)
    assert list(chosen.scores) == pytest.approx(expected[[0, 3]], abs=1e-6)

    rgb, past = np.float32([each.rgb("dctt") for each in pictures]), item.previous.rgb()
    np.testing.assert_allclose(models.load(run)(rgb, past), expected, atol=1e-5)
    np.testing.assert_allclose(models.load(run)(rgb), alone, atol=1e-5)
    assert vld("export", run, tmp_path / "hlo", "--format=stablehlo", "--size=96x64").status == 0
    exported = jax.export.deserialize(bytearray((tmp_path / "hlo").read_bytes()))
    both = rgb, np.float32([past] * len(rgb))
    np.testing.assert_allclose(exported.call(*both), expected, atol=1e-5)


def test_a_maniqa_that_sees_it_survives_each_export(vld, tmp_path):
    model = registry.build_model(dataclasses.replace(TINY, previous=True, stem_width=4))
    models.save_model(saved := tmp_path / "model.safetensors", model)
    state_dict, back = tmp_path / "state.safetensors", tmp_path / "back.safetensors"
    assert "previous picture" in vld("export", saved, state_dict, "--format=pytorch").err
    assert vld("import-maniqa", state_dict, back).status == 0
    assert registry.identity(models.load_model(back)) == registry.identity(model)

    assert vld("export", saved, tmp_path / "hlo", "--format=stablehlo").status == 0
    exported = jax.export.deserialize(bytearray((tmp_path / "hlo").read_bytes()))
    picture, previous = np.float32(pixels(2))[:, None]
    expected = score(model, np.concatenate([picture, previous], axis=-1))
    np.testing.assert_allclose(exported.call(picture, previous), expected, atol=1e-6)
