"""SSIM (Wang et al., 2004) and MS-SSIM (Wang et al., 2003) of 8-bit planes."""

import math
from typing import NamedTuple

import numpy as np

from vld_jax.support.compiling import jit

WINDOW = 11
SCALE_WEIGHTS = np.array([0.0448, 0.2856, 0.3001, 0.2363, 0.1333])
MS_SSIM_MIN_SIDE = (WINDOW - 1) * 2 ** (len(SCALE_WEIGHTS) - 1) + 1

_BELL = np.exp(-0.5 * ((np.arange(WINDOW) - WINDOW // 2) / 1.5) ** 2)
_TAPS = (_BELL / _BELL.sum()).astype(np.float32)
_C1, _C2 = np.float32((0.01 * 255) ** 2), np.float32((0.03 * 255) ** 2)
_GREY = np.float32(128)  # Subtracted first, so that variances stay accurate in single precision.


class Similarity(NamedTuple):
    ssim: float
    ms_ssim: float


def similarity(a: np.ndarray, b: np.ndarray) -> Similarity:
    """Both at once, as SSIM is the first scale of MS-SSIM. NaN where the planes are too small."""
    if a.shape != b.shape:
        raise ValueError(f"the planes' shapes differ: {a.shape} and {b.shape}")
    if min(a.shape) < WINDOW:
        return Similarity(math.nan, math.nan)
    a, b = (np.subtract(plane, _GREY, dtype=np.float32, order="C") for plane in (a, b))
    ssim, structure = _mean_terms(a, b)
    if min(a.shape) < MS_SSIM_MIN_SIDE:
        return Similarity(ssim, math.nan)
    terms = []
    for _ in SCALE_WEIGHTS[1:]:
        terms.append(structure)
        a, b = _half_size(a), _half_size(b)
        coarsest, structure = _mean_terms(a, b)
    return Similarity(ssim, float(np.prod(np.maximum([*terms, coarsest], 0) ** SCALE_WEIGHTS)))


def _half_size(plane: np.ndarray) -> np.ndarray:
    """Means of 2×2 blocks. An odd last row or column is repeated, as in the authors' code."""
    if plane.shape[0] % 2 or plane.shape[1] % 2:
        plane = np.pad(plane, [(0, side % 2) for side in plane.shape], "edge")
    rows = plane[::2] + plane[1::2]
    return (rows[:, ::2] + rows[:, 1::2]) / 4


@jit(fastmath=True)
def _blur_down(a: np.ndarray, b: np.ndarray, top: int, out: np.ndarray) -> None:
    """Column by column, the window's means of a, b, a² + b² and ab."""
    out[:] = 0
    mean_a, mean_b, squares, product = out[0], out[1], out[2], out[3]
    for k in range(WINDOW):
        row_a, row_b, tap = a[top + k], b[top + k], _TAPS[k]
        for j in range(len(row_a)):
            x, y = row_a[j], row_b[j]
            mean_a[j] += tap * x
            mean_b[j] += tap * y
            squares[j] += tap * (x * x + y * y)
            product[j] += tap * x * y


@jit(fastmath=True)
def _blur_across(row: np.ndarray, out: np.ndarray) -> None:
    for j in range(len(out)):
        total = np.float32(0)
        for k in range(WINDOW):
            total += _TAPS[k] * row[j + k]
        out[j] = total


@jit(fastmath=True, error_model="numpy")
def _mean_terms(a: np.ndarray, b: np.ndarray) -> tuple[float, float]:
    """Means over all whole windows: of SSIM, and of its contrast and structure part."""
    height, width = a.shape[0] - WINDOW + 1, a.shape[1] - WINDOW + 1
    columns, moments = np.empty((4, a.shape[1]), np.float32), np.empty((4, width), np.float32)
    two = np.float32(2)
    ssim_sum = structure_sum = 0.0
    for top in range(height):
        _blur_down(a, b, top, columns)
        for index in range(4):
            _blur_across(columns[index], moments[index])
        for j in range(width):
            x, y, squares, product = moments[0, j], moments[1, j], moments[2, j], moments[3, j]
            structure = (two * (product - x * y) + _C2) / (squares - x * x - y * y + _C2)
            x, y = x + _GREY, y + _GREY
            ssim_sum += structure * (two * x * y + _C1) / (x * x + y * y + _C1)
            structure_sum += structure
    return ssim_sum / (height * width), structure_sum / (height * width)
