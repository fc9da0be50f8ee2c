"""What `fast` sees: 96 bytes for each 4×4 cell of the YUV planes. Nothing here is learned.

Damage shows in differences: between neighbouring samples, and from the previous picture once
motion is allowed for. Each is companded, so that one level is visible beside a strong edge.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from vld_jax.media.video.picture import YuvPicture
from vld_jax.models.fast.cells import CELL, CHANNELS, LOST
from vld_jax.models.fast.motion import BLOCK, MARGIN, estimate_motion, no_motion
from vld_jax.support.compiling import jit

# Where each group of channels starts
_LUMA_STEPS, _U_STEPS, _V_STEPS = 0, 32, 40  # Each sample less its left, then its upper neighbour
_LUMA_RESIDUAL, _U_RESIDUAL, _V_RESIDUAL = 48, 64, 68
_CHANGE = 72  # Without motion: four means, the mean size, and whether there is any
_RESIDUAL_SIZE = 78
_MOTION = 79  # Its own, then less that of the left and the upper block
_PAST_EDGES = 85  # What the steps at the cell's left and top were, before it moved
_HAS_PREVIOUS = 87
_LEVELS = 88  # And then `LOST`
_EDGES = 92  # The size of the steps at the left and top, then inside

_LIMIT = 4096


def companded(difference: Any) -> Any:
    """For NumPy or JAX. It is steep near zero, and stays within a signed byte."""
    return difference * (89 / (abs(difference) + 4) + 38 / (abs(difference) + 64))


_SQUEEZED = np.rint(companded(np.arange(-_LIMIT, _LIMIT))).astype(np.int8)


def cell_features(
    picture: YuvPicture, previous: YuvPicture | None, follow_motion: bool = True
) -> np.ndarray:
    """Rows × columns × 96, int8. The picture's edges are repeated up to a multiple of 8."""
    return cells_of_each([picture], previous, follow_motion)[0]


def cells_of_each(
    pictures: Iterable[YuvPicture], previous: YuvPicture | None, follow_motion: bool = True
) -> list[np.ndarray]:
    """`cell_features` of pictures that share the previous one, which is prepared only once."""
    past = [_bordered(plane) for plane in _whole_blocks(previous)] if previous else None
    return [_cells(picture, past, follow_motion) for picture in pictures]


def _cells(picture: YuvPicture, past: list[np.ndarray] | None, follow_motion: bool) -> np.ndarray:
    y, u, v = _whole_blocks(picture)
    cells = np.zeros((y.shape[0] // CELL, y.shape[1] // CELL, CHANNELS), np.int8)
    _describe_picture(y, u, v, cells)
    if past:
        past_y, past_u, past_v = past
        motion = (estimate_motion if follow_motion else no_motion)(y, past_y)
        _describe_motion(motion.refined, motion.residual, cells)
        _describe_change(y, past_y, motion.whole, cells)
        _describe_chroma_change(u, past_u, motion.whole, _U_RESIDUAL, cells)
        _describe_chroma_change(v, past_v, motion.whole, _V_RESIDUAL, cells)
    return cells


def _whole_blocks(picture: YuvPicture) -> list[np.ndarray]:
    planes = []
    for plane, side in zip(picture.planes, (BLOCK, BLOCK // 2, BLOCK // 2), strict=True):
        missing = [(0, -length % side) for length in plane.shape]
        padded = np.pad(plane, missing, "edge") if missing != [(0, 0)] * 2 else plane
        planes.append(
            np.require(padded, requirements=("C", "W"))
        )  # One compiled version serves all.
    return planes


@jit()
def _bordered(plane: np.ndarray) -> np.ndarray:
    height, width = plane.shape
    out = np.empty((height + 2 * MARGIN, width + 2 * MARGIN), np.uint8)
    for i in range(len(out)):
        source, target = plane[min(max(i - MARGIN, 0), height - 1)], out[i]
        target[:MARGIN], target[MARGIN + width :] = source[0], source[width - 1]
        for j in range(width):
            target[MARGIN + j] = source[j]
    return out


@jit(inline="always")
def _at(plane: np.ndarray, i: int, j: int) -> int:
    return int(np.int64(plane[np.uint64(i), np.uint64(j)]))  # Unsigned indices need no test.


@jit(inline="always")
def _put(cells: np.ndarray, row: int, column: int, channel: int, difference: int) -> None:
    cells[row, column, channel] = _SQUEEZED[np.uint64(difference + _LIMIT)]


@jit()
def _describe_picture(y: np.ndarray, u: np.ndarray, v: np.ndarray, cells: np.ndarray) -> None:
    for row in range(cells.shape[0]):
        for column in range(cells.shape[1]):
            left_edge = top_edge = across = down = 0
            for i in range(4):
                for j in range(4):
                    a, b = 4 * row + i, 4 * column + j
                    dx = _at(y, a, b) - _at(y, a, max(b - 1, 0))
                    dy = _at(y, a, b) - _at(y, max(a - 1, 0), b)
                    _put(cells, row, column, _LUMA_STEPS + 4 * i + j, dx)
                    _put(cells, row, column, _LUMA_STEPS + 16 + 4 * i + j, dy)
                    left_edge, across = left_edge + abs(dx) * (j == 0), across + abs(dx) * (j > 0)
                    top_edge, down = top_edge + abs(dy) * (i == 0), down + abs(dy) * (i > 0)
            _put(cells, row, column, _EDGES, left_edge // 2)
            _put(cells, row, column, _EDGES + 1, top_edge // 2)
            _put(cells, row, column, _EDGES + 2, across // 6)
            _put(cells, row, column, _EDGES + 3, down // 6)
            for k in range(4):
                a, b = 2 * row + k // 2, 2 * column + k % 2
                _put(cells, row, column, _U_STEPS + k, _at(u, a, b) - _at(u, a, max(b - 1, 0)))
                _put(cells, row, column, _U_STEPS + 4 + k, _at(u, a, b) - _at(u, max(a - 1, 0), b))
                _put(cells, row, column, _V_STEPS + k, _at(v, a, b) - _at(v, a, max(b - 1, 0)))
                _put(cells, row, column, _V_STEPS + 4 + k, _at(v, a, b) - _at(v, max(a - 1, 0), b))
            luma = _at(y, 4 * row + 2, 4 * column + 2)
            blue, red = _at(u, 2 * row + 1, 2 * column + 1), _at(v, 2 * row + 1, 2 * column + 1)
            cells[row, column, _LEVELS] = (luma - 128) // 2
            cells[row, column, _LEVELS + 1] = blue - 128
            cells[row, column, _LEVELS + 2] = red - 128
            cells[row, column, LOST] = 127 * (luma + blue + red == 0)


@jit()
def _describe_motion(motion: np.ndarray, residual: np.ndarray, cells: np.ndarray) -> None:
    for row in range(cells.shape[0]):
        for column in range(cells.shape[1]):
            size = 0
            for k in range(16):
                value = _at(residual, 4 * row + k // 4, 4 * column + k % 4)
                _put(cells, row, column, _LUMA_RESIDUAL + k, value)
                size += abs(value)
            _put(cells, row, column, _RESIDUAL_SIZE, (size + 3) // 4)
            i, j = row // 2, column // 2
            for axis in range(2):  # In quarter pixels
                own = motion[i, j, axis]
                left, above = motion[i, max(j - 1, 0), axis], motion[max(i - 1, 0), j, axis]
                _put(cells, row, column, _MOTION + axis, int(np.rint(4 * own)))
                _put(cells, row, column, _MOTION + 2 + axis, int(np.rint(4 * (own - left))))
                _put(cells, row, column, _MOTION + 4 + axis, int(np.rint(4 * (own - above))))
            cells[row, column, _HAS_PREVIOUS] = 64


@jit()
def _describe_change(y: np.ndarray, past: np.ndarray, moves: np.ndarray, cells: np.ndarray) -> None:
    for row in range(cells.shape[0]):
        for column in range(cells.shape[1]):
            size = left_edge = top_edge = 0
            for quarter in range(4):
                total = 0
                for k in range(4):
                    a = 4 * row + quarter // 2 * 2 + k // 2
                    b = 4 * column + quarter % 2 * 2 + k % 2
                    change = _at(y, a, b) - _at(past, a + MARGIN, b + MARGIN)
                    total, size = total + change, size + abs(change)
                _put(cells, row, column, _CHANGE + quarter, int(total / 4))
            _put(cells, row, column, _CHANGE + 4, (size + 3) // 4)
            cells[row, column, _CHANGE + 5] = 64 * (size > 0)
            a = 4 * row + MARGIN + moves[row // 2, column // 2, 0]
            b = 4 * column + MARGIN + moves[row // 2, column // 2, 1]
            for k in range(4):
                left_edge += abs(_at(past, a + k, b) - _at(past, a + k, b - 1))
                top_edge += abs(_at(past, a, b + k) - _at(past, a - 1, b + k))
            _put(cells, row, column, _PAST_EDGES, left_edge // 2)
            _put(cells, row, column, _PAST_EDGES + 1, top_edge // 2)


@jit()
def _describe_chroma_change(
    plane: np.ndarray, past: np.ndarray, moves: np.ndarray, channel: int, cells: np.ndarray
) -> None:
    for row in range(cells.shape[0]):
        for column in range(cells.shape[1]):
            dy, dx = moves[row // 2, column // 2, 0] // 2, moves[row // 2, column // 2, 1] // 2
            for k in range(4):
                a, b = 2 * row + k // 2, 2 * column + k % 2
                change = _at(plane, a, b) - _at(past, a + MARGIN + dy, b + MARGIN + dx)
                _put(cells, row, column, channel + k, change)
