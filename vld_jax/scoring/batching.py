"""Filling a model's batches across pictures, with each distinct tile in them only once."""

import collections
import dataclasses
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import jax
import numpy as np

from vld_jax.scoring.runner import Runner
from vld_jax.scoring.sheets import Sheet, Tiled

_FULL_SHEET = 2**25
_MOST_PADDING = 1 / 32  # Of a sheet's tiles, for the repeats that fill its last batches


@dataclasses.dataclass(slots=True)
class _Slot:
    """Stands for a tile's output until its batch has run."""

    output: Any = None


class _Work:
    """A sheet, its tiles by their side, and the pictures that need no later sheet."""

    def __init__(self, run: Runner) -> None:
        self.sheet, self._batch_size = Sheet(run.mesh), run.batch_size
        self.places: dict[int, list[np.ndarray]] = collections.defaultdict(list)
        self.slots: dict[int, list[_Slot]] = collections.defaultdict(list)
        self.pictures: list[list[_Slot]] = []
        self._repeats = 0

    def add(self, picture: Tiled, slots: list[_Slot], new: list[int]) -> None:
        self.pictures.append(slots)
        if new:
            self.places[picture.side].append(self.sheet.add(picture, new))
            self.slots[picture.side] += [slots[tile] for tile in new]
        else:
            self._repeats += 1

    def is_ready(self) -> bool:
        counts = list(map(len, self.slots.values()))
        padding = sum(-count % self._batch_size for count in counts)
        return (
            padding < _MOST_PADDING * sum(counts)
            or self.sheet.size >= _FULL_SHEET
            # A still video brings no new tiles, and its pictures must not pile up.
            or self._repeats >= self._batch_size
        )

    def batches(self) -> Iterator[tuple[jax.Array, list[_Slot]]]:
        size = self._batch_size
        for side, slots in self.slots.items():
            tiles = self.sheet.batches(np.concatenate(self.places[side]), side, size)
            for number, batch in enumerate(tiles):
                yield batch, slots[number * size : (number + 1) * size]


def outputs_by_picture(
    run: Runner,
    pictures: Iterable[Tiled],
    remembered: int,
    count: Callable[[int], None] = lambda tiles: None,
) -> Iterator[list[Any]]:
    """The model's output for each tile of each picture.

    About `remembered` distinct tiles are kept in mind, so that they need not run again.
    `count` is told how many tiles run.
    """
    # For each batch, the slots that it fills, and the pictures that are then complete
    under_way: collections.deque[tuple[list[_Slot], list[list[_Slot]]]] = collections.deque()

    def inputs() -> Iterator[jax.Array | None]:
        for work in _sheets_of(pictures, run, remembered):
            waiting = sum(map(len, work.slots.values()))
            for tiles, slots in work.batches() if waiting else [(None, [])]:
                waiting -= len(slots)
                under_way.append((slots, [] if waiting else work.pictures))
                yield tiles

    for outputs in run.map_batches(inputs()):
        slots, complete = under_way.popleft()
        count(len(slots))
        for row, slot in enumerate(slots):
            slot.output = _row(outputs, row)
        for picture in complete:
            yield [slot.output for slot in picture]


def _row(outputs: Any, row: int) -> Any:
    return [each[row] for each in outputs] if isinstance(outputs, tuple) else outputs[row]


def _sheets_of(pictures: Iterable[Tiled], run: Runner, remembered: int) -> Iterator[_Work]:
    known: dict[bytes, _Slot] = {}
    work = _Work(run)
    for picture in pictures:
        if len(known) > remembered:
            known.clear()
        slots = own = [_Slot() for _ in picture.corners]
        if remembered:
            slots = list(map(known.setdefault, picture.keys(), own))
        work.add(picture, slots, [tile for tile, slot in enumerate(own) if slots[tile] is slot])
        if work.is_ready():
            yield work
            work = _Work(run)
    yield work
