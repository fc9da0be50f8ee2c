"""The Grain pipeline.

An example is a function of the seed, the step and its row in the batch. So a run resumes from its
step alone, with any number of workers, and a host makes only its own rows.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import grain
import numpy as np

Batch = dict[str, np.ndarray]
MakeExample = Callable[[int, int], Batch]  # From a step and a row

_SPARE_BATCHES = 8  # To train on while a list is read


def endless_order(indices: range, seed: int) -> grain.MapDataset:
    """Each index once an epoch, in a new order every time."""
    return grain.MapDataset.source(indices).shuffle(seed).repeat()


def visit_number(step: int, row: int, batch_size: int, stay: int) -> int:
    """A row stays with one record for `stay` steps. The rows move on at different times."""
    return (step + row * stay // batch_size) // stay * batch_size + row


def stack(examples: list[Batch]) -> Batch:
    return {name: np.stack([example[name] for example in examples]) for name in examples[0]}


def batches(
    make: MakeExample, steps: range, rows: range, workers: int, send: Callable[[Batch], Any] = dict
) -> grain.DatasetIterator:
    """The workers are threads, which share the lists in memory. They also `send` each batch."""
    dataset = grain.MapDataset.source(steps).map(
        lambda step: send(stack([make(step, row) for row in rows]))
    )
    return iter(dataset.to_iter_dataset(grain.ReadOptions(workers, workers + _SPARE_BATCHES)))


class MixedOrder:
    """An endless order of records. Each draw picks a dataset by its share, then a record of it."""

    def __init__(self, indices: Sequence[range], shares: Sequence[float], seed: int) -> None:
        self._orders = [endless_order(each, seed) for each in indices]
        self._limits, self._seed = list(itertools.accumulate(shares))[:-1], seed

    def __getitem__(self, draw: int) -> tuple[int, int]:
        """The number of the dataset, and the index of the record in it."""
        part = 0
        if self._limits:
            chance = np.random.default_rng((self._seed, draw, len(self._orders), 1)).random()
            part = int(np.searchsorted(self._limits, chance))
        return part, self._orders[part][draw]
