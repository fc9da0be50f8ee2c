"""The datasets of a run, opened."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax

from vld_jax.data.database import Database
from vld_jax.data.mixture import parse_mixture
from vld_jax.data.pipeline import MixedOrder
from vld_jax.support.cores import core_count
from vld_jax.training.settings import TrainSettings


class Dataset(NamedTuple):
    database: Database
    share: float
    validation_split: str

    @property
    def has_single_flips(self) -> bool:
        """Only then are fresh flips errors of the dataset's own kind."""
        return "errors" not in self.database.recipe


def open_datasets(settings: TrainSettings) -> list[Dataset]:
    datasets = []
    for part in parse_mixture(settings.dataset):
        database = Database(part.data_dir or settings.data_dir, part.name)
        split = "validation" if "validation" in database.sizes else "train"
        datasets.append(Dataset(database, part.share, split))
    return datasets


def input_workers(settings: TrainSettings) -> int:
    return settings.workers or min(core_count(), 16)


def training_order(
    settings: TrainSettings, datasets: list[Dataset], indices: Sequence[range]
) -> MixedOrder:
    """`indices` are the records of each dataset that can be drawn."""
    if settings.split_by_host:
        indices = [_host_part(each) for each in indices]
    return MixedOrder(indices, [each.share for each in datasets], settings.seed)


def _host_part(indices: range) -> range:
    """Neighbouring records, so that they lie in few shards. No host goes without."""
    host, hosts = jax.process_index(), jax.process_count()
    start = len(indices) * host // hosts
    return indices[start : max(len(indices) * (host + 1) // hosts, start + 1)]


def describe(datasets: list[Dataset]) -> dict[str, Any]:
    """For the run's record: the first one's recipe, which holds those of any others."""
    first, *others = (dataset.database.recipe for dataset in datasets)
    return first | {"mixed_with": others} if others else first
