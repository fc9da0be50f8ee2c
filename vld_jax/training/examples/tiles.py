"""Examples for MANIQA, the CNN and other tile models: which list, and which tiles of it."""

import dataclasses
import functools

import jax
import numpy as np

from vld_jax.data.fresh_damage import with_random_flips
from vld_jax.data.list_cache import CachedList, ListCache
from vld_jax.data.lists import BETAS, KINDS, CandidateList
from vld_jax.data.names import VARIED
from vld_jax.data.pipeline import Batch, visit_number
from vld_jax.data.super_patches import Cutter
from vld_jax.media.video.tiles import tile_corners
from vld_jax.models.devices import host_rows
from vld_jax.support.console import progress
from vld_jax.support.cores import memory_bytes
from vld_jax.training.datasets import Dataset, training_order
from vld_jax.training.settings import TrainSettings

_SMALL_SPLIT_BYTES = 10**9  # On disk. Decoded, it is about three times as large.
_MOST_PROCESSES_A_MACHINE = 8


def trained_kinds(settings: TrainSettings) -> list[str]:
    shares = 1 - settings.inter_share, settings.inter_share
    return [kind for kind, share in zip(KINDS, shares, strict=True) if share]


def _cache_bytes(settings: TrainSettings) -> float:
    """At most a quarter of the memory, which the job's other processes may share."""
    sharers = min(jax.process_count(), _MOST_PROCESSES_A_MACHINE)
    return min(settings.cache_gb * 1e9, memory_bytes() / 4 / sharers)


class TileExamples:
    def __init__(self, settings: TrainSettings, datasets: list[Dataset]) -> None:
        self._settings, model = settings, settings.model
        focus = settings.damage_focus, settings.faint_focus
        self._cutter = Cutter(
            model.tile,
            model.patch,
            model.lost,
            settings.labels,
            *focus,
            settings.candidates,
            model.previous,
        )
        self._splits = [each.database.lists("train") for each in datasets]
        # The training lists of `varied` hold no damaged candidates.
        self._is_fresh = [
            (settings.fresh_flips > 0 and each.has_single_flips) or each.database.name == VARIED
            for each in datasets
        ]
        size = sum(each.database.split_bytes["train"] for each in datasets)
        is_reused = size < _SMALL_SPLIT_BYTES and not any(self._is_fresh)
        self._crops_per_list = settings.crops_per_list or (1 if is_reused else 32)
        self._flips = settings.fresh_flips or len(BETAS)
        in_use = 2 * len(host_rows(settings.batch_size))
        self._stored = ListCache(self._stored_list, in_use, _cache_bytes(settings))
        self._fresh = ListCache(self._fresh_list, in_use, max_bytes=0)
        # Grain takes a millisecond for each draw from a small dataset.
        self._drawn = functools.lru_cache(in_use)(self._draw)
        # A split holds the intra and then the inter list of each run, or only one list of it.
        self._lists_a_run = [each.database.lists_a_run for each in datasets]
        runs = [range(0, len(s), n) for s, n in zip(self._splits, self._lists_a_run, strict=True)]
        self._order = training_order(settings, datasets, runs)

    def example(self, step: int, row: int) -> Batch:
        settings, stay = self._settings, self._crops_per_list
        now, soon, before = (
            visit_number(step + ahead, row, settings.batch_size, stay)
            for ahead in (0, stay // 3, stay // 3 - 1)
        )
        if soon != before:  # Made early, a list keeps no other worker waiting.
            self._visited(soon)
        rng = np.random.default_rng((settings.seed, step, row))
        return self._cutter.example(self._visited(now), rng)

    def _visited(self, visit: int) -> CachedList:
        dataset, _ = place = self._drawn(visit)
        return self._fresh[visit] if self._is_fresh[dataset] else self._stored[place]

    def _draw(self, visit: int) -> tuple[int, int]:
        """The number of a dataset, and of a record in it."""
        chance = np.random.default_rng((visit, self._settings.seed)).random()
        dataset, first = self._order[visit]
        last = first + self._lists_a_run[dataset] - 1
        record = last if chance < self._settings.inter_share else first
        return dataset, min(record, len(self._splits[dataset]) - 1)

    def _stored_list(self, place: tuple[int, int]) -> CandidateList:
        dataset, record = place
        item = self._splits[dataset][record]
        return dataclasses.replace(item, damaged=()) if self._is_fresh[dataset] else item

    def _fresh_list(self, visit: int) -> CandidateList:
        place = self._drawn(visit)
        rng = np.random.default_rng((self._settings.seed, *place, visit, 1))
        return with_random_flips(self._stored[place].item, self._flips, rng)

    def examples_an_epoch(self) -> int:
        """The super-patches of all candidates, in the kinds of list that are trained on."""
        total = 0
        for split, is_fresh, kinds in zip(
            self._splits, self._is_fresh, self._lists_a_run, strict=True
        ):
            for index in progress(range(len(split)), "counting tiles"):
                item = split[index]
                if kinds == 1 or item.kind in trained_kinds(self._settings):
                    tiles = tile_corners(item.original.shape, self._cutter.tile, self._cutter.patch)
                    total += len(tiles) * (1 + (self._flips if is_fresh else len(item.damaged)))
        return total
