"""A config's own dataset as the input of a workload, for `vld scale --with-data`."""

import contextlib
import itertools
from collections.abc import Iterator

import numpy as np

from vld_jax.data.pipeline import Batch, batches
from vld_jax.media.video.tiles import cut_tiles
from vld_jax.support.cores import ordered_map
from vld_jax.training.datasets import input_workers, open_datasets
from vld_jax.training.settings import TrainSettings
from vld_jax.training.tasks import task_of

_ENDLESS = range(2**31)


def _training_batches(settings: TrainSettings, rows: range) -> Iterator[Batch]:
    examples = task_of(settings).examples(settings, open_datasets(settings))
    source = batches(examples.example, _ENDLESS, rows, input_workers(settings))
    with contextlib.closing(source):
        for batch in source:
            yield batch | {"stop": np.zeros(len(rows), bool)}


def _tile_batches(settings: TrainSettings, rows: range) -> Iterator[Batch]:
    model = settings.model
    lists = open_datasets(settings)[0].database.lists("train")

    def tiles_of(number: int) -> list[np.ndarray]:
        pictures = (each.picture for each in lists[number % len(lists)].candidates)
        by_picture = (cut_tiles(p.rgb(model.lost), model.tile, model.stride) for p in pictures)
        return list(itertools.chain.from_iterable(by_picture))

    tiles = itertools.chain.from_iterable(ordered_map(tiles_of, _ENDLESS))
    while True:
        yield {"tiles": np.stack(list(itertools.islice(tiles, len(rows))))}


REAL_INPUTS = {"train": _training_batches, "score": _tile_batches}
