"""The datasets of a run, opened."""

from typing import Any, NamedTuple

from vld_jax.data.database import Database
from vld_jax.data.mixture import parse_mixture
from vld_jax.training.settings import TrainSettings


class Dataset(NamedTuple):
    database: Database
    share: float
    validation_split: str


def open_datasets(settings: TrainSettings) -> list[Dataset]:
    datasets = []
    for part in parse_mixture(settings.dataset):
        database = Database(part.data_dir or settings.data_dir, part.name)
        split = "validation" if "validation" in database.sizes else "train"
        datasets.append(Dataset(database, part.share, split))
    return datasets


def as_datasets(given: Database | list[Dataset], validation_split: str) -> list[Dataset]:
    """A task takes one database and the split to validate on, or a mixture."""
    return [Dataset(given, 1.0, validation_split)] if isinstance(given, Database) else given


def describe(datasets: list[Dataset]) -> dict[str, Any]:
    """For the run's record: the first one's recipe, which holds those of any others."""
    first, *others = (dataset.database.recipe for dataset in datasets)
    return first | {"mixed_with": others} if others else first
