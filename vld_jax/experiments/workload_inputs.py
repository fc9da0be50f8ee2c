"""A config's own dataset as batches on the devices, for `vld scale --with-data`."""

import contextlib
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh

from vld_jax.data.pipeline import Batch, batches
from vld_jax.models import devices
from vld_jax.scoring.sheets import Sheet
from vld_jax.scoring.tile_scorer import tiled
from vld_jax.support.cores import ordered_map
from vld_jax.training.datasets import input_workers, open_datasets
from vld_jax.training.settings import TrainSettings
from vld_jax.training.step import DeviceBatch
from vld_jax.training.tasks import task_of

_ENDLESS = range(2**31)


def _training_batches(settings: TrainSettings, mesh: Mesh) -> Iterator[DeviceBatch]:
    by_row, size = devices.by_row(mesh), settings.batch_size
    places: Any = by_row.addressable_devices_indices_map((size,))
    own = [range(size)[rows] for (rows,) in places.values()]
    rows = range(min(each.start for each in own), max(each.stop for each in own))

    def send(batch: Batch) -> DeviceBatch:
        batch["stop"] = np.zeros(len(rows), bool)
        shapes = {name: (size, *values.shape[1:]) for name, values in batch.items()}
        return jax.make_array_from_process_local_data(by_row, batch, shapes)

    examples = task_of(settings).examples(settings, open_datasets(settings))
    source = batches(examples.example, _ENDLESS, rows, input_workers(settings), send)
    with contextlib.closing(source):
        yield from source


def _tile_batches(settings: TrainSettings, mesh: Mesh) -> Iterator[DeviceBatch]:
    model = settings.model
    lists = open_datasets(settings)[0].database.lists("train")
    for item in ordered_map(lambda number: lists[number % len(lists)], _ENDLESS):
        sheet = Sheet(mesh)
        pictures = tiled(
            (each.picture for each in item.candidates), item.previous, model, model.stride
        )
        places = np.concatenate([sheet.add(each, range(len(each.corners))) for each in pictures])
        for tiles in sheet.batches(places, model.tile, settings.batch_size):
            yield {"tiles": tiles}


REAL_INPUTS = {"train": _training_batches, "score": _tile_batches}
