"""Examples for MANIQA, the CNN and other tile models: which list, and which tiles of it."""

from typing import NamedTuple

import numpy as np

from vld_jax.data.database import Records
from vld_jax.data.fresh_damage import with_random_flips
from vld_jax.data.list_cache import ListCache
from vld_jax.data.lists import BETAS, KINDS, CandidateList
from vld_jax.data.pipeline import Batch, visit_number
from vld_jax.data.super_patches import Cutter
from vld_jax.media.video.tiles import tile_corners
from vld_jax.models.devices import host_rows
from vld_jax.support.console import progress
from vld_jax.training.datasets import Dataset, training_order
from vld_jax.training.settings import TrainSettings

_SMALL_SPLIT_BYTES = 10**9  # On disk. Decoded, it is about three times as large.


class _Place(NamedTuple):
    dataset: int
    record: int
    visit: int | None  # Seeds the fresh flips. None takes the stored candidates.


class _TrainingLists:
    def __init__(self, splits: list[Records[CandidateList]], flips: int, seed: int) -> None:
        self._splits, self._flips, self._seed = splits, flips, seed

    def __getitem__(self, place: _Place) -> CandidateList:
        item = self._splits[place.dataset][place.record]
        if place.visit is None:
            return item
        rng = np.random.default_rng((self._seed, place.dataset, place.record, place.visit, 1))
        return with_random_flips(item, self._flips, rng)


def trained_kinds(settings: TrainSettings) -> list[str]:
    shares = 1 - settings.inter_share, settings.inter_share
    return [kind for kind, share in zip(KINDS, shares, strict=True) if share]


class TileExamples:
    def __init__(self, settings: TrainSettings, datasets: list[Dataset]) -> None:
        self._settings, model = settings, settings.model
        focus = settings.damage_focus, settings.faint_focus
        self._cutter = Cutter(model.tile, model.patch, model.lost, settings.labels, *focus)
        self._splits = [each.database.lists("train") for each in datasets]
        # The training lists of `varied` hold no damaged candidates.
        self._is_fresh = [
            settings.fresh_flips > 0 or each.database.recipe["qp"] is None for each in datasets
        ]
        size = sum(each.database.split_bytes["train"] for each in datasets)
        is_reused = size < _SMALL_SPLIT_BYTES and not any(self._is_fresh)
        self._crops_per_list = settings.crops_per_list or (1 if is_reused else 32)
        self._flips = settings.fresh_flips or len(BETAS)
        self._lists = ListCache(
            _TrainingLists(self._splits, self._flips, settings.seed),
            min_lists=2 * len(host_rows(settings.batch_size)),
            max_bytes=0 if all(self._is_fresh) else settings.cache_gb * 1e9,
        )
        # A split holds the intra and then the inter list of each run.
        intra = [range(0, len(split), len(KINDS)) for split in self._splits]
        self._order = training_order(settings, datasets, intra)

    def example(self, step: int, row: int) -> Batch:
        settings = self._settings
        visit = visit_number(step, row, settings.batch_size, self._crops_per_list)
        rng = np.random.default_rng((settings.seed, step, row))
        is_inter = np.random.default_rng((visit, settings.seed)).random() < settings.inter_share
        dataset, intra = self._order[visit]
        record = min(intra + is_inter, len(self._splits[dataset]) - 1)
        place = _Place(dataset, record, visit if self._is_fresh[dataset] else None)
        return self._cutter.example(self._lists[place], rng)

    def examples_an_epoch(self) -> int:
        """The super-patches of all candidates, in the kinds of list that are trained on."""
        total = 0
        for split, is_fresh in zip(self._splits, self._is_fresh, strict=True):
            for index in progress(range(len(split)), "counting tiles"):
                if (item := split[index]).kind in trained_kinds(self._settings):
                    tiles = tile_corners(item.original.shape, self._cutter.tile, self._cutter.patch)
                    total += len(tiles) * (1 + (self._flips if is_fresh else len(item.damaged)))
        return total
