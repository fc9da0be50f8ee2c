"""YUV to RGB, compiled because every example and every scored picture passes through it."""

import numpy as np

from vld_jax.support.compiling import jit


@jit()
def _upsample_row(padded: np.ndarray, row: int, out: np.ndarray) -> None:
    """One row of bilinear chroma, centred on zero. `padded` has a border of one sample."""
    near, far = padded[row // 2 + 1], padded[row // 2 + 2 * (row % 2)]
    for j in range(len(near) - 2):
        centre = 9 * near[j + 1] + 3 * far[j + 1]
        out[2 * j] = (centre + 3 * near[j] + far[j]) / 16 - 128
        out[2 * j + 1] = (centre + 3 * near[j + 2] + far[j + 2]) / 16 - 128


@jit()
def convert(y: np.ndarray, padded_u: np.ndarray, padded_v: np.ndarray, rgb: np.ndarray) -> None:
    height, width = y.shape
    u, v = np.empty(width + 1, np.float32), np.empty(width + 1, np.float32)
    for i in range(height):
        _upsample_row(padded_u, i, u)
        _upsample_row(padded_v, i, v)
        for j in range(width):
            luma = (y[i, j] - 16.0) * (255 / 219) + 0.5
            rgb[i, j, 0] = min(max(int(luma + 1.596027 * v[j]), 0), 255)
            rgb[i, j, 1] = min(max(int(luma - 0.391762 * u[j] - 0.812968 * v[j]), 0), 255)
            rgb[i, j, 2] = min(max(int(luma + 2.017232 * u[j]), 0), 255)
