"""What a built dataset holds: its counts, and the labels that training would give its tiles."""

import collections
import dataclasses
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vld_jax.data.database import Database
from vld_jax.data.labels import AGGREGATIONS, patch_scores
from vld_jax.data.lists import BETAS, KINDS, CandidateList
from vld_jax.data.pairs import ERRORS
from vld_jax.data.splits import SPLITS
from vld_jax.data.survivors import CODING_NAMES
from vld_jax.support.console import progress
from vld_jax.support.errors import InputError

BINS = np.linspace(0, 1, 21)

_SORTS = {
    "pairs": ("error", ERRORS),
    "survivors": ("sort", CODING_NAMES),
    "super-patches": ("kind", KINDS),
}


@dataclasses.dataclass(frozen=True)
class Labelling:
    """The defaults are the paper's. Tiles step by one patch."""

    tile: int = 224
    patch: int = 32
    aggregation: str = "minimum"

    def __post_init__(self) -> None:
        if self.tile % self.patch:
            raise InputError(f"a tile of {self.tile} is no multiple of the patch of {self.patch}")

    def label_maps(self, item: CandidateList) -> list[np.ndarray]:
        """For each candidate, the label of each tile. A tile is cut down to a smaller picture."""
        height, width = (side // self.patch * self.patch for side in item.original.shape)
        if not height or not width:
            raise InputError(f"{item.video}: its pictures are smaller than a patch of {self.patch}")
        original, aggregate = item.original.rgb()[:height, :width], AGGREGATIONS[self.aggregation]
        window = [min(self.tile, side) // self.patch for side in (height, width)]
        maps = []
        for candidate in item.candidates:
            scores = patch_scores(candidate.picture.rgb()[:height, :width], original, self.patch)
            tiles = sliding_window_view(scores, window)
            maps.append(np.array([[aggregate(tile) for tile in row] for row in tiles]))
        return maps


def evenly_spaced_lists(database: Database, count: int) -> list[tuple[str, int]]:
    """The split and index of up to `count` lists. They come in runs, so that both kinds do."""
    step = database.lists_a_run
    runs = [(s, first) for s in _splits(database) for first in range(0, database.sizes[s], step)]
    wanted = min(len(runs), -(-count // step))
    chosen = (runs[at] for at in np.linspace(0, len(runs) - 1, wanted).round().astype(int))
    places = [(split, first + number) for split, first in chosen for number in range(step)]
    return [(split, index) for split, index in places if index < database.sizes[split]][:count]


def summarise(database: Database, labelling: Labelling, labelled_lists: int) -> dict[str, Any]:
    """The JSON document. Every record is counted, but only `labelled_lists` are labelled."""
    videos = collections.Counter(source["split"] for source in database.recipe["sources"])
    document: dict[str, Any] = {
        "folder": database.location,
        "records": database.record_kind,
        "splits": [
            {"split": split, "videos": videos[split], "records": database.sizes[split]}
            | {"bytes": database.split_bytes[split]}
            for split in _splits(database)
        ],
        "recipe": database.recipe,
        "provenance": database.provenance,
    }
    if database.record_kind != "lists":
        return document | {"counts": _count_kinds(database)}
    labels = _label_histogram(database, labelling, labelled_lists)
    return document | {"counts": _count_candidates(database), "labels": labels}


def _splits(database: Database) -> list[str]:
    return [split for split in SPLITS if database.sizes.get(split)]


def _count_candidates(database: Database) -> list[dict[str, Any]]:
    rows = []
    for split in _splits(database):
        counts = {kind: collections.Counter[object]() for kind in KINDS}
        lists = database.lists(split)
        for item in map(lists.__getitem__, progress(range(len(lists)), split)):
            count, pictures = counts[item.kind], [each.picture for each in item.damaged]
            count.update(["lists", *(_nearest_beta(each.beta or 0) for each in item.damaged)])
            count["lost"] += sum(bool(picture.lost_mask().any()) for picture in pictures)
            count["same"] += pictures.count(item.intact.picture)
        rows += [
            {"split": split, "kind": kind, "lists": count["lists"]}
            | {"by_beta": {f"{beta / 100:.2f}": count[beta] for beta in BETAS}}
            | {"with_lost_pixels": count["lost"], "same_as_intact": count["same"]}
            for kind, count in counts.items()
        ]
    return rows


def _nearest_beta(beta: int) -> int:
    return min(BETAS, key=lambda each: abs(each - beta))


def _count_kinds(database: Database) -> list[dict[str, Any]]:
    """Pairs by their error, survivors by their coding, and super-patches by their list's kind."""
    feature, names = _SORTS[database.record_kind]
    rows = []
    for split in _splits(database):
        records = database.raw(split)
        read = (records[index] for index in progress(range(len(records)), split))
        counts = collections.Counter(names[each[feature]] for each in read)
        rows += [{"split": split, "kind": kind, "records": n} for kind, n in sorted(counts.items())]
    return rows


def _label_histogram(database: Database, labelling: Labelling, count: int) -> dict[str, Any]:
    places = evenly_spaced_lists(database, count)
    lists = {split: database.lists(split) for split in _splits(database)}
    intact, damaged = np.zeros((2, len(BINS) - 1), int)
    for split, index in progress(places, "labels"):
        for number, labels in enumerate(labelling.label_maps(lists[split][index])):
            (damaged if number else intact)[:] += np.histogram(labels, BINS)[0]
    histogram = {"edges": BINS.round(2), "intact": intact, "damaged": damaged}
    return dataclasses.asdict(labelling) | {"lists": len(places)} | histogram


def count_tables(document: dict[str, Any]) -> dict[str, list[dict[str, Any]]]:
    """The document's counts as flat tables, by their titles."""
    counts = [
        {name: cell for name, cell in row.items() if name != "by_beta"}
        | {f"β {beta}": count for beta, count in row.get("by_beta", {}).items()}
        for row in document["counts"]
    ]
    return {"Splits": document["splits"], f"The {document['records']} by kind": counts}
