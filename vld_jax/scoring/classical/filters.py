"""Grey levels, local normalisation and halving, as the authors' MATLAB code does them."""

from typing import Literal

import numpy as np

from vld_jax.support.compiling import jit

RADIUS = 3
_BELL = np.exp(-0.5 * (np.arange(-RADIUS, RADIUS + 1) / (7 / 6)) ** 2)
GAUSSIAN = _BELL / _BELL.sum()

# The bicubic kernel stretched by two, which is how `imresize` avoids aliasing.
HALVING_TAPS = np.array([-3, -9, 29, 111, 111, 29, -9, -3]) / 256

# In a flat area I − μ is rounding noise, yet the fits count its sign. One fixed residue stands in
# for it, so that scores do not depend on the order of a sum. Zero would drop these samples.
ROUNDING_NOISE = 1e-10
FLAT_RESIDUE = -1e-14


@jit()
def to_grey(rgb: np.ndarray) -> np.ndarray:
    """MATLAB's `rgb2gray`, 8 bits to 8 bits."""
    grey = np.empty(rgb.shape[:2], np.uint8)
    for i, j in np.ndindex(grey.shape):
        level = 0.298936021 * rgb[i, j, 0] + 0.587043074 * rgb[i, j, 1] + 0.114020904 * rgb[i, j, 2]
        grey[i, j] = int(level + 0.5)
    return grey


def mscn(grey: np.ndarray, border: Literal["edge", "constant"]) -> np.ndarray:
    """Mean-subtracted, contrast-normalised coefficients: (I − μ) / (σ + 1) in a 7×7 window."""
    return _normalise(np.pad(grey, RADIUS, border))


def half_size(grey: np.ndarray) -> np.ndarray:
    """MATLAB's `imresize(grey, 0.5)` on doubles. Odd sides round up."""
    return _decimate(np.pad(grey, (3, 4), "symmetric"))


@jit(error_model="numpy")
def _normalise(padded: np.ndarray) -> np.ndarray:
    """Works a row at a time, so that the partial sums stay in the cache."""
    height, width = padded.shape[0] - 2 * RADIUS, padded.shape[1] - 2 * RADIUS
    out = np.empty((height, width))
    column_means, column_squares = np.empty(padded.shape[1]), np.empty(padded.shape[1])
    for i in range(height):
        for j in range(padded.shape[1]):
            mean = square = 0.0
            for k in range(2 * RADIUS + 1):
                level = np.float64(padded[i + k, j])
                mean += GAUSSIAN[k] * level
                square += GAUSSIAN[k] * level * level
            column_means[j], column_squares[j] = mean, square
        for j in range(width):
            mean = square = 0.0
            for k in range(2 * RADIUS + 1):
                mean += GAUSSIAN[k] * column_means[j + k]
                square += GAUSSIAN[k] * column_squares[j + k]
            difference = padded[i + RADIUS, j + RADIUS] - mean
            difference = difference if abs(difference) > ROUNDING_NOISE else FLAT_RESIDUE
            out[i, j] = difference / (np.sqrt(abs(square - mean * mean)) + 1)
    return out


@jit()
def _decimate(padded: np.ndarray) -> np.ndarray:
    taps = len(HALVING_TAPS)
    out = np.empty(((padded.shape[0] - taps) // 2 + 1, (padded.shape[1] - taps) // 2 + 1))
    row = np.empty(padded.shape[1])
    for i in range(out.shape[0]):
        for j in range(len(row)):
            total = 0.0
            for k in range(taps):
                total += HALVING_TAPS[k] * padded[2 * i + k, j]
            row[j] = total
        for j in range(out.shape[1]):
            total = 0.0
            for k in range(taps):
                total += HALVING_TAPS[k] * row[2 * j + k]
            out[i, j] = total
    return out
