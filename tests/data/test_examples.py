import collections

import numpy as np
import pytest

from tests.sample_media import clip
from vld_jax.data.database import Database
from vld_jax.data.labels import npfa
from vld_jax.data.list_cache import CachedList, ListCache
from vld_jax.data.pairs import ERRORS, Pair, damaged_blocks, make_pairs, recoloured
from vld_jax.data.pipeline import batches, visit_number
from vld_jax.data.super_patches import Cutter
from vld_jax.media.video.picture import YuvPicture
from vld_jax.media.video.tiles import mirror_pad, tile_corners


def cut_tiles(rgb, tile, stride):
    rgb = mirror_pad(rgb, tile)
    return [rgb[i : i + tile, j : j + tile] for i, j in tile_corners(rgb.shape, tile, stride)]


@pytest.mark.parametrize("tile", [64, 224])
def test_an_example_is_a_tile_that_the_scorer_would_see_with_its_label(tile, data_dir):
    item = Database(data_dir).lists("train")[0]
    originals = cut_tiles(item.original.rgb(), tile, 32)
    intacts = cut_tiles(item.intact.picture.rgb("dctt"), tile, 32)
    possible = {
        (shown.tobytes(), intact.tobytes()): npfa(plain, original, 32, "minimum")
        for each in item.candidates
        for shown, plain, intact, original in zip(
            cut_tiles(each.picture.rgb("dctt"), tile, 32),
            cut_tiles(each.picture.rgb(), tile, 32),
            intacts,
            originals,
            strict=True,
        )
    }
    cutter, rng = Cutter(tile, 32, "dctt", "minimum", damage_focus=0.5), np.random.default_rng(0)
    examples = [cutter.example(CachedList(item), rng) for _ in range(40)]
    for example in examples:
        label = possible[example["candidate"].tobytes(), example["intact"].tobytes()]
        assert example["label"] == pytest.approx(label)
        assert example["same"] or not np.array_equal(example["candidate"], example["intact"])
    assert {bool(example["same"]) for example in examples} == {False, True}


def test_each_visit_lasts_its_stay_and_none_is_skipped():
    visits = collections.Counter(visit_number(s, row, 4, 8) for s in range(80) for row in range(4))
    assert [visits[number] for number in range(4, 40)] == [8] * 36


@pytest.mark.parametrize("workers", [1, 4])
def test_batches_come_in_order_with_only_the_wanted_rows(workers):
    source = batches(lambda *at: {"at": np.array(at)}, range(5, 25), range(2, 4), workers)
    assert [b["at"].tolist() for b in source] == [[[s, 2], [s, 3]] for s in range(5, 25)]


def test_the_cache_lets_go_of_old_lists(data_dir):
    cache = ListCache(Database(data_dir).lists("train").__getitem__, min_lists=2, max_bytes=0)
    first, second = cache[0], cache[1]
    cache[2]
    assert cache[1] is second and cache[0] is not first


def test_pairs_are_seeded_and_hold_every_kind_of_damage():
    video = clip(0, 6, 160, 192)
    pairs = [pair for seed in range(4) for pair in make_pairs(video, np.random.default_rng(seed))]
    again = list(make_pairs(video, np.random.default_rng(0)))
    assert again == pairs[: len(again)]
    assert {pair.error for pair in pairs} == set(ERRORS)
    assert {pair.previous is None for pair in pairs} == {False, True}
    assert all(pair.intact != pair.damaged and pair.intact.shape == (96, 96) for pair in pairs)


def test_damaged_blocks_survive_recolouring():
    intact = clip(0)[0]
    damaged = YuvPicture(intact.y.copy(), intact.u, intact.v)
    damaged.y[8:16, 24:32] ^= 16
    damaged.y[40, 40] ^= 16
    pair = recoloured(Pair("late", intact, damaged, None), np.random.default_rng(0))
    assert pair.intact != intact and np.argwhere(damaged_blocks(pair)).tolist() == [[1, 3]]
