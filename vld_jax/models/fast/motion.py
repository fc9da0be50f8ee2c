"""Block matching: how each 8×8 block of a picture moved since the previous one."""

from typing import NamedTuple

import numpy as np

from vld_jax.support.compiling import jit

BLOCK = 8
REACH = 32
MARGIN = REACH + 2  # The border round the previous picture

_WORTH_MOVING = 6  # In summed absolute levels. It keeps flat areas from wandering.
_POOR_MATCH = 4 * BLOCK * BLOCK
_DAMPING = 16.0


class Motion(NamedTuple):
    whole: np.ndarray  # Rows × columns × (down, right), in whole pixels
    refined: np.ndarray  # The same, with fractions
    residual: np.ndarray  # What the motion does not explain, for each pixel


def no_motion(luma: np.ndarray, bordered_previous: np.ndarray) -> Motion:
    """The sides of `luma` are multiples of 8."""
    shape = luma.shape[0] // BLOCK, luma.shape[1] // BLOCK, 2
    change = np.subtract(luma, bordered_previous[MARGIN:-MARGIN, MARGIN:-MARGIN], dtype=np.int16)
    return Motion(np.zeros(shape, np.int64), np.zeros(shape, np.float32), change)


def estimate_motion(luma: np.ndarray, bordered_previous: np.ndarray) -> Motion:
    motion = no_motion(luma, bordered_previous)
    _estimate(luma, bordered_previous, *motion)
    return motion


@jit(inline="always")
def _mismatch(luma: np.ndarray, past: np.ndarray, top: int, left: int, dy: int, dx: int) -> int:
    # Unsigned indices spare Numba its tests for negative ones.
    y, x = np.uint64(top), np.uint64(left)
    past_y, past_x = np.uint64(top + MARGIN + dy), np.uint64(left + MARGIN + dx)
    total = np.int64(0)
    for i in range(np.uint64(BLOCK)):
        for j in range(np.uint64(BLOCK)):
            total += abs(np.int32(luma[y + i, x + j]) - np.int32(past[past_y + i, past_x + j]))
    return int(total)


@jit()
def _search(
    luma: np.ndarray, past: np.ndarray, whole: np.ndarray, row: int, column: int
) -> tuple[int, int, int]:
    """Starts from rest or a neighbour's motion, and walks downhill. Also returns the mismatch."""
    top, left = row * BLOCK, column * BLOCK
    dy = dx = 0
    best = _mismatch(luma, past, top, left, 0, 0)
    for i, j in ((row, max(column - 1, 0)), (max(row - 1, 0), min(column + 1, whole.shape[1] - 1))):
        y, x = whole[i, j, 0], whole[i, j, 1]
        if best > _WORTH_MOVING and (y != dy or x != dx):
            cost = _mismatch(luma, past, top, left, y, x)
            if cost < best:
                best, dy, dx = cost, y, x
    step = 4 if best > _POOR_MATCH else 1
    while step and best > _WORTH_MOVING:
        from_y, from_x = dy, dx
        for down, right in ((0, 1), (0, -1), (1, 0), (-1, 0)):
            y, x = from_y + step * down, from_x + step * right
            if max(abs(y), abs(x)) <= REACH:
                cost = _mismatch(luma, past, top, left, y, x)
                if cost + _WORTH_MOVING < best:
                    best, dy, dx = cost, y, x
        if dy == from_y and dx == from_x:
            step //= 2
    return dy, dx, best


@jit(fastmath=True)
def _fit_fraction(terms: np.ndarray) -> tuple[float, float]:
    """One Lucas–Kanade step. The rows of `terms` are the difference and the two slopes."""
    yy = xx = np.float32(_DAMPING)
    xy = along_y = along_x = np.float32(0)
    for k in range(BLOCK * BLOCK):
        difference, slope_y, slope_x = terms[0, k], terms[1, k], terms[2, k]
        yy, xx, xy = yy + slope_y * slope_y, xx + slope_x * slope_x, xy + slope_y * slope_x
        along_y, along_x = along_y + difference * slope_y, along_x + difference * slope_x
    determinant = max(np.float64(yy) * xx - np.float64(xy) * xy, 1.0)
    down = (np.float64(xx) * along_y - np.float64(xy) * along_x) / determinant
    right = (np.float64(yy) * along_x - np.float64(xy) * along_y) / determinant
    return min(max(down, -1.0), 1.0), min(max(right, -1.0), 1.0)


@jit()
def _estimate(
    luma: np.ndarray, past: np.ndarray, whole: np.ndarray, refined: np.ndarray, residual: np.ndarray
) -> None:
    terms = np.empty((3, BLOCK * BLOCK), np.float32)
    one, side = np.uint64(1), np.uint64(BLOCK)
    for row in range(whole.shape[0]):
        for column in range(whole.shape[1]):
            dy, dx, mismatch = _search(luma, past, whole, row, column)
            whole[row, column, 0], whole[row, column, 1] = dy, dx
            down = right = 0.0
            if mismatch or dy or dx:
                top, left = np.uint64(row * BLOCK), np.uint64(column * BLOCK)
                past_top, past_left = top + np.uint64(MARGIN + dy), left + np.uint64(MARGIN + dx)
                for i in range(side):
                    for j in range(side):
                        y, x, k = past_top + i, past_left + j, i * side + j
                        terms[0, k] = np.int32(luma[top + i, left + j]) - np.int32(past[y, x])
                        terms[1, k] = (np.int32(past[y + one, x]) - np.int32(past[y - one, x])) / 2
                        terms[2, k] = (np.int32(past[y, x + one]) - np.int32(past[y, x - one])) / 2
                down, right = _fit_fraction(terms)
                for i in range(side):
                    for j in range(side):
                        k = i * side + j
                        left_over = terms[0, k] - down * terms[1, k] - right * terms[2, k]
                        residual[top + i, left + j] = np.rint(left_over)
            refined[row, column, 0], refined[row, column, 1] = dy + down, dx + right
