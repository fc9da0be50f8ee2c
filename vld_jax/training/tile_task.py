"""What MANIQA and the CNN train on, their loss, and their validation."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh

from vld_jax.data.database import Database
from vld_jax.data.labels import npfa
from vld_jax.data.list_cache import ListCache
from vld_jax.data.pipeline import Batch, endless_order, visit_number
from vld_jax.data.super_patches import PICTURE_LABEL, Cutter
from vld_jax.devices import host_rows
from vld_jax.evaluation.measures import agreement, chosen_index
from vld_jax.models.fast.network import FastSettings
from vld_jax.scoring.tile_scorer import TileScorer
from vld_jax.training.losses import ERRORS, rcpl
from vld_jax.training.settings import TrainSettings
from vld_jax.training.step import DeviceBatch
from vld_jax.video.tiles import cut_tiles

_SMALL_SPLIT_BYTES = 10**9  # On disk. Decoded, it is about three times as large.


class TileTask:
    def __init__(self, settings: TrainSettings, database: Database, validation_split: str) -> None:
        model = settings.model
        assert not isinstance(model, FastSettings)
        self._settings = settings
        self._cutter = Cutter(
            model.tile, model.patch, model.lost, settings.labels, settings.damage_focus
        )
        lists = database.lists("train")
        fits_in_cache = database.split_bytes["train"] < _SMALL_SPLIT_BYTES
        self._crops_per_list = settings.crops_per_list or (1 if fits_in_cache else 32)
        in_use = 2 * len(host_rows(settings.batch_size))
        self._lists = ListCache(lists, in_use, settings.cache_gb * 1e9)
        # A split holds the intra and then the inter list of each run.
        self._intra_order = endless_order(range(0, len(lists), 2), settings.seed)
        self._last_index = len(lists) - 1
        self._validation = database.lists(validation_split)

    def example(self, step: int, row: int) -> Batch:
        settings = self._settings
        visit = visit_number(step, row, settings.batch_size, self._crops_per_list)
        rng = np.random.default_rng((settings.seed, step, row))
        is_inter = np.random.default_rng((visit, settings.seed)).random() < settings.inter_share
        index = min(self._intra_order[visit] + is_inter, self._last_index)
        return self._cutter.example(self._lists[index], rng)

    @staticmethod
    def noise(settings: TrainSettings, rng: np.random.Generator) -> Batch:
        """Shaped like an example."""
        assert not isinstance(settings.model, FastSettings)
        tiles = rng.integers(0, 256, (2, settings.model.tile, settings.model.tile, 3), np.uint8)
        label = np.asarray(rng.random(), np.float32)
        return {"candidate": tiles[0], "intact": tiles[1], "label": label, "same": label < 0.5}

    @staticmethod
    def loss(settings: TrainSettings, model: Any, batch: DeviceBatch, keys: jax.Array) -> jax.Array:
        if settings.alpha == 1:  # The intact tile would not count.
            return ERRORS[settings.error](model(batch["candidate"], keys) - batch["label"])
        # Interleaved, so that both tiles of a pair stay on one device. They share their dropout.
        tiles = jnp.stack([batch["candidate"], batch["intact"]], axis=1)
        scores = model(tiles.reshape(-1, *tiles.shape[2:]), keys.repeat(2)).reshape(-1, 2)
        weights = settings.alpha, settings.delta, settings.error
        return rcpl(scores[:, 0], scores[:, 1], batch["label"], batch["same"], *weights)

    def validate(self, model: Any, mesh: Mesh) -> dict[str, float]:
        """Correlations over tiles that do not overlap, and the accuracy of their mean."""
        cutter, tile = self._cutter, self._cutter.tile
        aggregation = "minimum" if cutter.labels == PICTURE_LABEL else cutter.labels
        scorer = TileScorer(model, stride=tile, mesh=mesh)
        scores, labels, right = [], [], []
        for index in self._validation_indices():
            item = self._validation[index]
            pictures = [candidate.picture for candidate in item.candidates]
            tile_scores = np.stack(list(scorer.tile_scores(iter(pictures))))
            is_intact = [picture == pictures[0] for picture in pictures]
            right.append(is_intact[chosen_index(is_intact, tile_scores.mean(axis=1))])
            scores += tile_scores.ravel().tolist()
            originals = cut_tiles(item.original.rgb(), tile, tile)
            for picture in pictures:
                pairs = zip(cut_tiles(picture.rgb(), tile, tile), originals, strict=True)
                labels += [npfa(*pair, cutter.patch, aggregation) for pair in pairs]
        return agreement(scores, labels) | {"list_accuracy": float(np.mean(right))}

    def _validation_indices(self) -> list[int]:
        """Both lists of evenly spaced runs, so that every video takes part."""
        runs, wanted = -(-len(self._validation) // 2), self._settings.validation_lists
        chosen = set(np.linspace(0, runs - 1, min(runs, -(-wanted // 2))).round().tolist())
        return [i for i in range(len(self._validation)) if i // 2 in chosen]
