"""YUV to RGB, compiled because every example and every scored picture passes through it."""

import numba
import numpy as np

from vld_jax.support.compiling import jit

# Views and read-only arrays are all of these types, so one compiled version serves.
_PLANE, _FILL = (numba.types.Array(numba.uint8, axes, "A", readonly=True) for axes in (2, 3))


@jit(_nrt=False)
def _upsample_row(
    plane: np.ndarray, row: int, left: int, blend: np.ndarray, out: np.ndarray
) -> None:
    """One row of bilinear chroma, centred on zero. The plane's edges are repeated."""
    near, far = plane[row // 2], plane[min(max(row // 2 - 1 + 2 * (row % 2), 0), len(plane) - 1)]
    first, count = left // 2, len(out) // 2
    before, after = max(first - 1, 0), min(first + count, len(near) - 1)
    blend[0], blend[count + 1] = 3 * near[before] + far[before], 3 * near[after] + far[after]
    near, far = near[first:], far[first:]
    for j in range(count):
        blend[j + 1] = np.int32(3 * near[j] + far[j])
    for j in range(count):
        centre = np.float32(3) * blend[j + 1]
        out[2 * j] = (centre + blend[j]) / np.float32(16) - np.float32(128)
        out[2 * j + 1] = (centre + blend[j + 2]) / np.float32(16) - np.float32(128)


@jit(inline="always")
def _to_byte(value: float) -> np.uint8:
    return np.uint8(min(max(np.int32(value), np.int32(0)), np.int32(255)))


@jit(_nrt=False)
def _convert_row(y: np.ndarray, u: np.ndarray, v: np.ndarray, rgb: np.ndarray) -> None:
    for j in range(len(y)):
        luma = (y[j] - 16.0) * (255 / 219) + 0.5
        rgb[3 * j] = _to_byte(luma + 1.596027 * v[j])
        rgb[3 * j + 1] = _to_byte(luma - 0.391762 * u[j] - 0.812968 * v[j])
        rgb[3 * j + 2] = _to_byte(luma + 2.017232 * u[j])


@jit(numba.void(_PLANE, _PLANE, _PLANE, numba.int64, numba.int64, _FILL, numba.uint8[:, :, ::1]))
def convert(
    y: np.ndarray,
    u: np.ndarray,
    v: np.ndarray,
    top: int,
    left: int,
    fill: np.ndarray,
    rgb: np.ndarray,
) -> None:
    """Writes the region at an even corner into `rgb`.

    `fill` is the 2×2 cell that is repeated over lost pixels, or else is empty.
    """
    height, width, _ = rgb.shape
    blue = np.empty(width + width % 2, np.float32)
    red = np.empty_like(blue)
    blend, luma = np.empty(width // 2 + 3, np.float32), np.empty(width, np.uint8)
    lines = rgb.reshape(height, 3 * width)
    for i in range(height):
        row, source = top + i, y[top + i, left:]
        for j in range(width):
            luma[j] = source[j]
        _upsample_row(u, row, left, blend, blue)
        _upsample_row(v, row, left, blend, red)
        _convert_row(luma, blue, red, lines[i])
        if len(fill) and luma.min() == 0:
            own_u, own_v = u[row // 2, left // 2 :], v[row // 2, left // 2 :]
            for j in range(width):
                if luma[j] | own_u[j // 2] | own_v[j // 2] == 0:
                    for channel in range(3):
                        rgb[i, j, channel] = fill[i % 2, j % 2, channel]
