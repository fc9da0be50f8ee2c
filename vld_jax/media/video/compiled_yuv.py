"""RGB to YUV, compiled because `fast` sees every image through it.

It rounds as `colour.unrounded_yuv` does in float32, which is the form that has a gradient.
"""

import numpy as np

from vld_jax.media.video.colour import LUMA_WEIGHTS
from vld_jax.support.compiling import jit

_RED, _GREEN, _BLUE = LUMA_WEIGHTS


@jit(inline="always")
def _rounded(value: np.float32) -> np.uint8:
    return np.uint8(np.int32(np.rint(value)))  # Limited range leaves nothing to clip.


@jit(_nrt=False)
def _split_row(rgb: np.ndarray, y: np.ndarray, blue: np.ndarray, red: np.ndarray) -> None:
    """Into luma, and the differences of blue and red from it. An odd last pixel is repeated."""
    for j in range(len(y)):
        r, g, b = np.float32(rgb[3 * j]), np.float32(rgb[3 * j + 1]), np.float32(rgb[3 * j + 2])
        luma = _RED * r + _GREEN * g + _BLUE * b
        y[j] = _rounded(np.float32(16) + luma * np.float32(219 / 255))
        blue[j], red[j] = b - luma, r - luma
    blue[len(y)], red[len(y)] = blue[len(y) - 1], red[len(y) - 1]


@jit(_nrt=False, error_model="numpy")
def _chroma_row(upper: np.ndarray, lower: np.ndarray, span: np.float32, out: np.ndarray) -> None:
    for j in range(len(out)):
        total = (upper[2 * j] + lower[2 * j]) + (upper[2 * j + 1] + lower[2 * j + 1])
        out[j] = _rounded(np.float32(128) + total / np.float32(4) / span * np.float32(224 / 255))


@jit()
def convert(lines: np.ndarray, y: np.ndarray, u: np.ndarray, v: np.ndarray) -> None:
    blue = np.empty((2, y.shape[1] + 1), np.float32)
    red = np.empty_like(blue)
    for row in range(len(u)):
        for half in range(2):
            i = min(2 * row + half, len(y) - 1)
            _split_row(lines[i], y[i], blue[half], red[half])
        _chroma_row(blue[0], blue[1], np.float32(1.772), u[row])
        _chroma_row(red[0], red[1], np.float32(1.402), v[row])
