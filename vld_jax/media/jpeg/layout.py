"""Where the blocks of an image lie. Coefficients are held as (MCU, block in it, 64 by rows)."""

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np

from vld_jax.media.jpeg.headers import Component, Headers, Scan


@dataclasses.dataclass(frozen=True, eq=False)
class Layout:
    components: Sequence[Component]
    steps: np.ndarray  # Each component's quantisation table, by rows
    rows: int  # Of MCUs
    columns: int
    has_black: bool = False  # Its last component is the fourth of a frame for print.

    @property
    def count(self) -> int:
        return self.rows * self.columns

    @functools.cached_property
    def blocks(self) -> np.ndarray:
        """For each block of an MCU: its component, the block above it, and the one to its left.

        A negative number counts back from the end of the neighbouring MCU.
        """
        rows: list[tuple[int, int, int]] = []
        total = sum(each.across * each.down for each in self.components)
        for index, (_, across, down, _) in enumerate(self.components):
            for row, column in np.ndindex(down, across):
                at = len(rows)
                above = at - across if row else at + (down - 1) * across - total
                rows.append((index, above, at - 1 if column else at + across - 1 - total))
        return np.array(rows)

    @functools.cached_property
    def component_of(self) -> np.ndarray:
        return self.blocks[:, 0].copy()

    def zeros(self, count: int | None = None) -> np.ndarray:
        return np.zeros((self.count if count is None else count, len(self.blocks), 64), np.int16)

    def plane(self, mcus: np.ndarray, component: int) -> np.ndarray:
        """From (MCU, block, ...) to (row of blocks, column of blocks, ...)."""
        _, across, down, _ = self.components[component]
        own = mcus[:, self.component_of == component]
        own = own.reshape(-1, self.columns, down, across, *mcus.shape[2:]).swapaxes(1, 2)
        return own.reshape(-1, self.columns * across, *mcus.shape[2:])

    def indices(self, component: int) -> np.ndarray:
        """A plane of each block's place among all the blocks."""
        every = np.arange(self.count * len(self.blocks)).reshape(self.count, -1)
        return self.plane(every, component)


def mcu_shape(components: Sequence[Component]) -> tuple[int, int]:
    """In pixels."""
    return 8 * max(e.down for e in components), 8 * max(e.across for e in components)


def frame_layout(headers: Headers) -> Layout:
    frame = headers.frame
    assert frame
    height, width = mcu_shape(frame.components)
    steps = _steps(headers, range(len(frame.components)))
    shape = -(-frame.height // height), -(-frame.width // width)
    return Layout(frame.components, steps, *shape, has_black=len(frame.components) == 4)


def scan_layout(headers: Headers, scan: Scan) -> Layout:
    """A scan of one component goes block by block, and leaves out the blocks that only pad."""
    frame = headers.frame
    assert frame
    components, steps = (
        [frame.components[e] for e in scan.components],
        _steps(headers, scan.components),
    )
    whole, has_black = frame_layout(headers), scan.components[-1] == 3
    if len(components) > 1:
        return Layout(components, steps, whole.rows, whole.columns, has_black)
    alone = components[0]._replace(across=1, down=1)
    shown = blocks_shown(frame[:2], frame.components, components[0])
    return Layout([alone], steps, *shown, has_black)


def scan_indices(headers: Headers, scan: Scan) -> np.ndarray:
    """For each MCU of the scan and each block in it, its place among all the frame's blocks."""
    whole, own = frame_layout(headers), scan_layout(headers, scan)
    if len(scan.components) == 1:
        return whole.indices(scan.components[0])[: own.rows, : own.columns].reshape(-1, 1)
    chosen = np.concatenate([np.flatnonzero(whole.component_of == e) for e in scan.components])
    return np.arange(whole.count)[:, None] * len(whole.blocks) + chosen


def blocks_shown(
    shape: tuple[int, int], components: Sequence[Component], own: Component
) -> tuple[int, int]:
    """The rows and columns of one component, in a picture of this height and width."""
    height, width = mcu_shape(components)
    return -(-shape[0] * own.down // height), -(-shape[1] * own.across // width)


def _steps(headers: Headers, components: Sequence[int]) -> np.ndarray:
    tables = (headers.quantisation.get(each) for each in components)
    return np.array([each.by_rows if each else np.ones(64) for each in tables], np.float32)
