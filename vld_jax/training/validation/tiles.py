"""Which lists validate a tile model, and how it does on them."""

import dataclasses
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from jax.sharding import Mesh

from vld_jax.data.fresh_damage import with_moved_flips
from vld_jax.data.labels import npfa
from vld_jax.data.lists import KINDS, CandidateList
from vld_jax.data.super_patches import PICTURE_LABEL
from vld_jax.evaluation.measures import accuracy_by_kind, agreement, chosen_index
from vld_jax.media.video.picture import YuvPicture
from vld_jax.media.video.psnr import psnr
from vld_jax.media.video.tiles import rgb_tile, tile_corners
from vld_jax.scoring.tile_scorer import TileScorer
from vld_jax.training.datasets import Dataset
from vld_jax.training.examples.tiles import trained_kinds
from vld_jax.training.settings import TrainSettings
from vld_jax.training.signals import Pause

_LABELLED_TILES = 2**15  # Enough for a correlation to two places


def validate_tiles(
    settings: TrainSettings, datasets: list[Dataset], model: Any, mesh: Mesh, pause: Pause
) -> dict[str, float]:
    aggregation = "minimum" if settings.labels == PICTURE_LABEL else settings.labels
    scorer = TileScorer(model, settings.validation_stride or settings.model.tile, mesh)
    count, fill = settings.validation_lists, settings.fill_validation
    kinds = trained_kinds(settings) if fill else KINDS
    lists = itertools.chain.from_iterable(
        validation_lists(each, math.ceil(each.share * count), kinds, fill) for each in datasets
    )
    return TileValidation(scorer, aggregation, count).measure(lists, pause)


def validation_lists(
    dataset: Dataset, count: int, kinds: Sequence[str], fill: bool
) -> Iterator[CandidateList]:
    """The lists of evenly spaced runs, so that every video takes part.

    If the split has fewer than `count`, then `fill` makes more from the same pictures, with other
    flipped bits. They are the same at every validation.
    """
    lists, step = dataset.database.lists(dataset.validation_split), dataset.database.lists_a_run
    offsets = {min(KINDS.index(kind), step - 1) for kind in kinds}
    runs, wanted = -(-len(lists) // step), -(-count // len(offsets))
    chosen = np.linspace(0, runs - 1, min(runs, wanted)).round().astype(int).tolist()
    for number in range(wanted if fill and dataset.has_single_flips else len(chosen)):
        first = step * chosen[number % len(chosen)]
        for index in {min(first + offset, len(lists) - 1) for offset in offsets}:
            item = lists[index]
            if dataset.has_single_flips and (number >= len(chosen) or not item.damaged):
                item = with_moved_flips(item, np.random.default_rng((number, index)))
            yield item


@dataclasses.dataclass(frozen=True)
class TileValidation:
    scorer: TileScorer
    aggregation: str
    count: int  # Of the lists

    def measure(self, lists: Iterable[CandidateList], pause: Pause) -> dict[str, float]:
        """The accuracy and S̄_diff of the choices, and how the tiles' scores follow their labels."""
        scores: list[float] = []
        labels: list[float] = []
        right, kinds, losses = [], [], []
        for number, item in enumerate(lists):
            pause()
            pictures = [candidate.picture for candidate in item.candidates]
            tile_scores = np.stack(list(self.scorer.tile_scores(iter(pictures), item.previous)))
            is_intact = [picture == pictures[0] for picture in pictures]
            chosen = chosen_index(is_intact, tile_scores.mean(axis=1))
            right.append(is_intact[chosen])
            kinds.append(item.kind)
            losses.append(0.0 if right[-1] else _psnr_lost(item, pictures[chosen]))
            order = np.random.default_rng(number).permutation(tile_scores.size)
            sample = order[: max(_LABELLED_TILES // self.count, 1)]
            scores += tile_scores.ravel()[sample].tolist()
            labels += self._labels(item, sample.tolist())
        choices = {"list_accuracy": float(np.mean(right)), "s_diff": abs(float(np.mean(losses)))}
        return choices | accuracy_by_kind(right, kinds) | agreement(scores, labels)

    def _labels(self, item: CandidateList, sample: list[int]) -> Iterator[float]:
        """`sample` counts through the tiles of one candidate after another."""
        tile, patch = self.scorer.settings.tile, self.scorer.settings.patch
        corners = tile_corners(item.original.shape, tile, self.scorer.stride)
        for candidate, place in (divmod(number, len(corners)) for number in sample):
            top, left = (at // 2 * 2 for at in corners[place])
            pictures = item.candidates[candidate].picture, item.original
            shown, original = (rgb_tile(each, top, left, tile, "plain") for each in pictures)
            yield npfa(shown, original, patch, self.aggregation)


def _psnr_lost(item: CandidateList, chosen: YuvPicture) -> float:
    original = item.original.rgb()
    return psnr(item.intact.picture.rgb(), original) - psnr(chosen.rgb(), original)
