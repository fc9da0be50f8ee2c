"""How `fast` does on pairs, and on lists of survivors."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np
from jax.sharding import Mesh

from vld_jax.data.database import Database, Records
from vld_jax.data.pairs import damaged_blocks
from vld_jax.evaluation.measures import accuracy_by_kind, agreement
from vld_jax.scoring.runner import Runner
from vld_jax.training.datasets import Dataset
from vld_jax.training.examples.pairs import pair_cells
from vld_jax.training.losses import by_pair, energy_margin
from vld_jax.training.settings import TrainSettings
from vld_jax.training.signals import Pause

Item = TypeVar("Item")


def _evenly_spaced(
    datasets: list[Dataset],
    read: Callable[[Database, str], Records[Item]],
    count: int,
    pause: Pause,
) -> Iterator[Item]:
    """About `count` records, from each dataset by its share."""
    for dataset in datasets:
        records = read(dataset.database, dataset.validation_split)
        spacing = max(1, len(records) // math.ceil(dataset.share * count))
        for index in range(0, len(records), spacing):
            pause()
            yield records[index]


def validate_pairs(
    settings: TrainSettings, datasets: list[Dataset], model: Any, mesh: Mesh, pause: Pause
) -> dict[str, float]:
    """Each pair is a list of two. Its margin is correlated with the share of damaged blocks."""
    pairs = list(_evenly_spaced(datasets, Database.pairs, settings.validation_lists, pause))
    cells = list(itertools.chain.from_iterable(pair_cells(e, settings) for e in pairs))
    margins = np.asarray(energy_margin(*by_pair(Runner(model, 32, mesh)(cells))))
    groups = np.array([f"{'inter' if p.previous else 'intra'}_{p.error}" for p in pairs])
    return (
        agreement(margins, [damaged_blocks(pair).mean() for pair in pairs])
        | {"list_accuracy": float(np.mean(margins > 0))}
        | accuracy_by_kind(margins > 0, ["inter" if p.previous else "intra" for p in pairs])
        | {group: float(np.mean(margins[groups == group] > 0)) for group in sorted(set(groups))}
    )


def validate_survivors(
    settings: TrainSettings, datasets: list[Dataset], model: Any, mesh: Mesh, pause: Pause
) -> dict[str, float]:
    """A list counts as right if the true survivor beats the rivals that were kept."""
    runner, right, margins, shares = Runner(model, 32, mesh), dict[str, list[float]](), [], []
    outcomes, kinds = [], []
    for group in _evenly_spaced(datasets, Database.groups, settings.validation_lists, pause):
        cells = [each for pair in group.pairs for each in pair_cells(pair, settings)]
        own = np.asarray(energy_margin(*by_pair(runner(cells))))
        outcomes.append(float(own[0] + own[1:].min() > 0))
        kinds.append("inter" if group.pairs[0].previous else "intra")
        right.setdefault(group.coding, []).append(outcomes[-1])
        margins += own.tolist()
        shares += [damaged_blocks(pair).mean() for pair in group.pairs]
    by_coding = {coding_name: float(np.mean(wins)) for coding_name, wins in sorted(right.items())}
    overall = float(np.mean([*by_coding.values()]))
    by_kind = accuracy_by_kind(outcomes, kinds)
    return agreement(margins, shares) | {"list_accuracy": overall} | by_kind | by_coding
