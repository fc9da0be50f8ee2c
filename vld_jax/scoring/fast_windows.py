"""`fast` on windows of a few sizes, so that images of any size share batches and compilations."""

import collections
import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from vld_jax.media.video.picture import Picture
from vld_jax.models.fast.cells import CELL, CHANNELS, LOST, PADDING
from vld_jax.models.fast.features import cell_features
from vld_jax.models.fast.motion import BLOCK
from vld_jax.models.fast.network import BlockMaps, Fast
from vld_jax.scoring.batching import outputs_by_picture
from vld_jax.scoring.runner import Runner, rows_a_device
from vld_jax.scoring.sheets import Tiled

_STEP_BLOCKS = 18  # Larger windows waste less on their overlap, but more at the edges.
_SMALL_SIDES = (8, 16)  # In blocks, for images that fit into one such window
_CELLS_A_BLOCK = BLOCK // CELL
_REMEMBERED_WINDOWS = 2**10


class Span(NamedTuple):
    """In blocks along one side: where a window starts, and the part of the picture that it owns."""

    start: int
    owned: slice

    @property
    def kept(self) -> slice:
        """The same part, counted from the window's start."""
        return slice(self.owned.start - self.start, self.owned.stop - self.start)


def spans(blocks: int, halo: int) -> list[Span]:
    """Each block has `halo` blocks of context, or the picture's edge, on both sides."""
    starts = range(0, max(blocks - 2 * halo, 1), _STEP_BLOCKS)
    edges = [0, *(start + halo for start in starts[1:]), blocks]
    return list(map(Span, starts, map(slice, edges, edges[1:])))


class WindowRunner:
    """For pictures that have no previous one. It gives the maps that the whole picture would."""

    def __init__(self, model: Fast) -> None:
        self._halo = model.settings.depth + 1
        self._side = _STEP_BLOCKS + 2 * self._halo
        self._run = Runner(model, rows_a_device(self._side * BLOCK // 2))  # Its pixels cost less.

    def maps(self, pictures: Iterable[Picture]) -> Iterator[BlockMaps]:
        layouts: collections.deque[list[tuple[Span, Span]]] = collections.deque()

        def windows(picture: Picture) -> Tiled:
            blocks = [-(-length // BLOCK) for length in picture.shape]
            down, across = (spans(each, self._halo) for each in blocks)
            layouts.append(list(itertools.product(down, across)))
            side = next((side for side in _SMALL_SIDES if side >= max(blocks)), self._side)
            return _tiled(picture, layouts[-1], side)

        for outputs in outputs_by_picture(self._run, map(windows, pictures), _REMEMBERED_WINDOWS):
            yield _joined(layouts.popleft(), outputs)


def _tiled(picture: Picture, layout: list[tuple[Span, Span]], side: int) -> Tiled:
    """Its cells, padded up to the end of the last window."""
    corners = [
        (_CELLS_A_BLOCK * down.start, _CELLS_A_BLOCK * across.start) for down, across in layout
    ]
    cells, side = cell_features(picture.yuv(), None), _CELLS_A_BLOCK * side
    padded = np.zeros((corners[-1][0] + side, corners[-1][1] + side, CHANNELS), np.int8)
    padded[..., LOST] = PADDING
    padded[: cells.shape[0], : cells.shape[1]] = cells
    return Tiled(padded, side, corners)


def _joined(layout: list[tuple[Span, Span]], outputs: list[list[np.ndarray]]) -> BlockMaps:
    shape = [span.owned.stop for span in layout[-1]]
    maps = np.empty((len(BlockMaps._fields), *shape), np.float32)
    for (rows, columns), output in zip(layout, outputs, strict=True):
        maps[:, rows.owned, columns.owned] = np.stack(output)[:, rows.kept, columns.kept]
    return BlockMaps(*maps)
