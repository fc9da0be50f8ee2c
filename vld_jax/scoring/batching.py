"""Filling a model's batches across pictures, with each distinct tile in them only once."""

import collections
import dataclasses
import hashlib
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from vld_jax.scoring.runner import Runner


@dataclasses.dataclass(slots=True)
class _Slot:
    """Stands for a tile's output until its batch has run."""

    output: Any = None


@dataclasses.dataclass
class _Batch:
    tiles: list[np.ndarray] = dataclasses.field(default_factory=list)
    slots: list[_Slot] = dataclasses.field(default_factory=list)
    # The pictures that need no later batch, each with a slot for each of its tiles
    pictures: list[list[_Slot]] = dataclasses.field(default_factory=list)


def tile_key(tile: np.ndarray) -> bytes:
    return hashlib.sha256(np.ascontiguousarray(tile).data).digest()


def outputs_by_picture(
    run: Runner,
    pictures: Iterable[Iterable[np.ndarray]],
    remembered: int,
    count: Callable[[int], None] = lambda tiles: None,
) -> Iterator[list[Any]]:
    """The model's output for each tile of each picture. All tiles have one shape.

    About `remembered` distinct tiles are kept in mind, so that they need not run again.
    `count` is told how many tiles run.
    """
    under_way: collections.deque[_Batch] = collections.deque()

    def inputs() -> Iterator[list[np.ndarray]]:
        for batch in _batches(pictures, run.batch_size, remembered):
            under_way.append(batch)
            yield batch.tiles

    for outputs in run.map_batches(inputs()):
        batch = under_way.popleft()
        count(len(batch.tiles))
        for row, slot in enumerate(batch.slots):
            slot.output = _row(outputs, row)
        for slots in batch.pictures:
            yield [slot.output for slot in slots]


def _row(outputs: Any, row: int) -> Any:
    return [each[row] for each in outputs] if isinstance(outputs, tuple) else outputs[row]


def _batches(
    pictures: Iterable[Iterable[np.ndarray]], size: int, remembered: int
) -> Iterator[_Batch]:
    known: dict[bytes, _Slot] = {}
    batch = _Batch()
    for tiles in pictures:
        if len(known) > remembered:
            known.clear()
        slots = []
        for view in tiles:
            tile = view.copy()  # A view would keep its whole picture in memory.
            slot = new = _Slot()
            if remembered:
                slot = known.setdefault(tile_key(tile), new)
            slots.append(slot)
            if slot is not new:
                continue
            if len(batch.tiles) == size:
                yield batch
                batch = _Batch()
            batch.tiles.append(tile)
            batch.slots.append(slot)
        batch.pictures.append(slots)
        # A still video brings no new tiles, and its pictures must not pile up behind the batch.
        if len(batch.tiles) == size or len(batch.pictures) == size:
            yield batch
            batch = _Batch()
    yield batch
