"""Generalised Gaussian fits to MSCN coefficients and to the products of their neighbours."""

from typing import NamedTuple

import numpy as np
from scipy.special import gamma

from vld_jax.support.compiling import jit

# The authors search this grid for the shape whose E[|x|]² / E[x²] is nearest to the sample's.
SHAPES = np.arange(200, 10001) / 1000
MOMENT_RATIOS = gamma(2 / SHAPES) ** 2 / (gamma(1 / SHAPES) * gamma(3 / SHAPES))
_RATIO_BOUNDARIES = (MOMENT_RATIOS[:-1] + MOMENT_RATIOS[1:]) / 2


class Moments(NamedTuple):
    """Each is an array of blocks × 5: the coefficients, then four products of neighbours."""

    mean_magnitude: np.ndarray
    mean_square: np.ndarray
    left_variance: np.ndarray  # NaN with no negative sample.
    right_variance: np.ndarray  # NaN with no positive sample.

    @property
    def ratio(self) -> np.ndarray:
        return self.mean_magnitude**2 / self.mean_square


class AsymmetricFit(NamedTuple):
    shape: np.ndarray
    mean: np.ndarray
    left_scale: np.ndarray
    right_scale: np.ndarray


def block_moments(coefficients: np.ndarray, height: int, width: int) -> Moments:
    """Moments of each whole block. Neighbours wrap round within their block."""
    sums = np.moveaxis(_block_sums(coefficients, height, width), -1, 0)
    magnitudes, left_squares, right_squares, left_count, right_count = sums
    with np.errstate(invalid="ignore"):
        return Moments(
            magnitudes / (height * width),
            (left_squares + right_squares) / (height * width),
            left_squares / left_count,
            right_squares / right_count,
        )


def nearest_shape(ratio: np.ndarray) -> np.ndarray:
    """An undefined ratio gives the first shape, as MATLAB's `min` over NaN does."""
    return SHAPES[np.searchsorted(_RATIO_BOUNDARIES, np.nan_to_num(ratio))]


def fit_asymmetric(moments: Moments) -> AsymmetricFit:
    """An asymmetric generalised Gaussian, by moment matching."""
    left, right = np.sqrt(moments.left_variance), np.sqrt(moments.right_variance)
    skew = left / right
    shape = nearest_shape(moments.ratio * (skew**3 + 1) * (skew + 1) / (skew**2 + 1) ** 2)
    to_scale = np.sqrt(gamma(1 / shape) / gamma(3 / shape))
    mean = (right - left) * to_scale * gamma(2 / shape) / gamma(1 / shape)
    return AsymmetricFit(shape, mean, left * to_scale, right * to_scale)


@jit(fastmath={"reassoc", "nsz"})
def _add_products(first: np.ndarray, second: np.ndarray, sums: np.ndarray) -> None:
    magnitudes = left_squares = right_squares = 0.0
    left_count = right_count = 0
    for j in range(len(first)):
        value = first[j] * second[j]
        magnitudes += abs(value)
        left_squares += value * value if value < 0 else 0.0
        right_squares += value * value if value > 0 else 0.0
        left_count += value < 0
        right_count += value > 0
    sums[0] += magnitudes
    sums[1] += left_squares
    sums[2] += right_squares
    sums[3] += left_count
    sums[4] += right_count


@jit()
def _wrap(row: np.ndarray, out: np.ndarray) -> None:
    out[0], out[-1] = row[-1], row[0]
    for j in range(len(row)):
        out[j + 1] = row[j]


@jit()
def _block_sums(coefficients: np.ndarray, height: int, width: int) -> np.ndarray:
    rows, columns = coefficients.shape[0] // height, coefficients.shape[1] // width
    sums = np.zeros((rows * columns, 5, 5))
    ones, here, above = np.ones(width), np.empty(width + 2), np.empty(width + 2)
    for block in range(rows * columns):
        top, left = block // columns * height, block % columns * width
        _wrap(coefficients[top + height - 1, left : left + width], above)
        for i in range(top, top + height):
            row = coefficients[i, left : left + width]
            _wrap(row, here)
            _add_products(row, ones, sums[block, 0])
            _add_products(row, here[:-2], sums[block, 1])
            _add_products(row, above[1:-1], sums[block, 2])
            _add_products(row, above[:-2], sums[block, 3])
            _add_products(row, above[2:], sums[block, 4])
            here, above = above, here
    return sums
