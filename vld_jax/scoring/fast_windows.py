"""`fast` on windows of one size, so that images of any size share batches and one compilation."""

import collections
import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from vld_jax.media.video.picture import Picture, YuvPicture
from vld_jax.models.fast.cells import CELL, CHANNELS, LOST, PADDING
from vld_jax.models.fast.features import cell_features
from vld_jax.models.fast.motion import BLOCK
from vld_jax.models.fast.network import BlockMaps, Fast
from vld_jax.scoring.batching import outputs_by_picture
from vld_jax.scoring.runner import Runner, rows_a_device

_STEP_BLOCKS = 18  # Larger windows waste less on their overlap, but more on small images.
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
        self._side = (_STEP_BLOCKS + 2 * self._halo) * BLOCK
        self._run = Runner(model, rows_a_device(self._side // 2))  # Its pixels cost less.

    def maps(self, pictures: Iterable[Picture]) -> Iterator[BlockMaps]:
        layouts: collections.deque[list[tuple[Span, Span]]] = collections.deque()

        def windows(picture: Picture) -> Iterator[np.ndarray]:
            down, across = (spans(-(-length // BLOCK), self._halo) for length in picture.shape)
            layouts.append(list(itertools.product(down, across)))
            yuv = picture.yuv()
            return (self._cells(yuv, rows, columns) for rows, columns in layouts[-1])

        for outputs in outputs_by_picture(self._run, map(windows, pictures), _REMEMBERED_WINDOWS):
            yield _joined(layouts.popleft(), outputs)

    def _cells(self, picture: YuvPicture, rows: Span, columns: Span) -> np.ndarray:
        window = picture.crop(rows.start * BLOCK, columns.start * BLOCK, self._side, self._side)
        cells = cell_features(window, None)
        padded = np.zeros((self._side // CELL, self._side // CELL, CHANNELS), np.int8)
        padded[..., LOST] = PADDING
        padded[: cells.shape[0], : cells.shape[1]] = cells
        return padded


def _joined(layout: list[tuple[Span, Span]], outputs: list[list[np.ndarray]]) -> BlockMaps:
    shape = [span.owned.stop for span in layout[-1]]
    maps = np.empty((len(BlockMaps._fields), *shape), np.float32)
    for (rows, columns), output in zip(layout, outputs, strict=True):
        maps[:, rows.owned, columns.owned] = np.stack(output)[:, rows.kept, columns.kept]
    return BlockMaps(*maps)
