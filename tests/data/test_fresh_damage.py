"""Varied lists, damage made while training, and mixtures of datasets."""

import dataclasses

import numpy as np
import pytest

from tests.sample_media import clip
from vld_jax import read_pictures
from vld_jax.data.coded_runs import make_lists
from vld_jax.data.database import Database, build_database
from vld_jax.data.faint_damage import faint_tile_weights
from vld_jax.data.fresh_damage import with_random_flips
from vld_jax.data.list_cache import CachedList
from vld_jax.data.mixture import parse_mixture
from vld_jax.data.pipeline import MixedOrder, endless_order
from vld_jax.data.super_patches import Cutter
from vld_jax.media.video.picture import YuvPicture
from vld_jax.training.config_files import load_settings
from vld_jax.training.datasets import Dataset
from vld_jax.training.examples.tiles import TileExamples
from vld_jax.training.validation.tiles import validation_lists


def flipped_bits(a, b):
    return np.flatnonzero(np.unpackbits(np.frombuffer(a, np.uint8) ^ np.frombuffer(b, np.uint8)))


@pytest.mark.parametrize("coding", ["hevc", "h264"])
def test_a_fresh_candidate_is_what_its_stream_decodes_to(coding, tmp_path):
    path = tmp_path / f"stream.{coding}"
    for item in make_lists("clip", 0, clip(0, 2, 128, 160), 30, coding):
        fresh = with_random_flips(item, 12, np.random.default_rng(0))
        assert len(fresh.damaged) > 6
        assert sum(each.picture != item.intact.picture for each in fresh.damaged) > 4
        for each in fresh.damaged:
            assert len(flipped_bits(each.slice, item.intact.slice)) == 1
            path.write_bytes(fresh.stream(each))
            assert list(read_pictures(path))[-1] == each.picture


def test_varied_lists_differ_in_size_and_qp_and_train_on_fresh_flips(videos, tmp_path):
    database = build_database(videos, tmp_path, "varied", runs=3)
    assert database.sizes == {"train": 12, "validation": 2}
    lists = list(database.lists("train"))
    assert len({item.qp for item in lists}) > 2 and len({item.original.shape for item in lists}) > 2
    assert not any(item.damaged for item in lists) and database.lists("validation")[0].damaged
    settings = load_settings("maniqa_mini", {"batch_size": 4, "fresh_flips": 3})
    first, second = (
        TileExamples(settings, [Dataset(database, 1.0, "validation")]) for _ in range(2)
    )
    places = [(step, row) for step in range(3) for row in range(4)]
    examples = {place: first.example(*place) for place in places}
    assert sum(not example["same"] for example in examples.values()) > 6
    for place in reversed(places):  # Whatever was read before
        assert np.array_equal(second.example(*place)["candidate"], examples[place]["candidate"])


def test_faint_focus_prefers_visible_damage_to_gross_invisible_and_lost():
    item = make_lists("clip", 0, clip(0, 2, 64, 160), 30)[0]
    grey = YuvPicture(*(np.full_like(plane, 100) for plane in item.original.planes))
    damaged = YuvPicture(*(plane.copy() for plane in grey.planes))
    damaged.y[0, 0], damaged.y[:32, 32:64], damaged.y[:32, 64:96] = 101, 104, 250
    damaged.y[:32, 96:128] = 0
    item = dataclasses.replace(
        item,
        intact=dataclasses.replace(item.intact, picture=grey),
        damaged=(dataclasses.replace(item.damaged[0], picture=damaged),),
    )
    invisible, faint, gross, lost, intact = faint_tile_weights(item, 32, 32)[0, 0]
    assert faint > 50 * max(invisible, gross) > 0 and lost == intact == 0
    cutter, rng = Cutter(32, 32, "dctt", "minimum", faint_focus=1.0), np.random.default_rng(0)
    example = cutter.example(CachedList(item), rng)
    assert np.array_equal(example["candidate"], damaged.rgb()[:32, 32:64])


def test_validation_is_filled_with_the_same_new_lists_each_time(data_dir):
    dataset = Dataset(Database(data_dir), 1.0, "validation")
    stored = dataset.database.lists("validation")

    def slices(fill):
        lists = validation_lists(dataset, 10, ("intra", "inter"), fill)
        return [tuple(each.slice for each in item.damaged) for item in lists]

    assert len(slices(False)) == len(stored) == 4
    assert slices(True)[:4] == slices(False) and slices(True) == slices(True)
    assert len(set(slices(True))) == 10


def test_a_mixture_draws_by_weight():
    parts = parse_mixture("qp37=3, gs://bucket/data/qp22")
    assert parts == [("", "qp37", 0.75), ("gs://bucket/data", "qp22", 0.25)]
    order = MixedOrder([range(30_000), range(30_000, 60_000)], [0.75, 0.25], seed=1)
    draws = [order[draw] for draw in range(2000)]
    assert all(part == index // 30_000 for part, index in draws) and len(set(draws)) == 2000
    assert np.mean([part for part, _ in draws]) == pytest.approx(0.25, abs=0.03)


def test_one_dataset_keeps_the_order_that_released_runs_had():
    order, released = MixedOrder([range(0, 20, 2)], [1.0], 5), endless_order(range(0, 20, 2), 5)
    assert [order[draw] for draw in range(25)] == [(0, released[draw]) for draw in range(25)]
