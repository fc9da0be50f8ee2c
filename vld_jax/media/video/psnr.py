"""Peak signal-to-noise ratio of 8-bit samples."""

import math

import numpy as np

from vld_jax.media.video.picture import YuvPicture
from vld_jax.media.video.squared_errors import mean_squared_error

LOSSLESS_PSNR = 100.0  # Stands in for infinity, so that means stay finite.


def psnr(a: np.ndarray, b: np.ndarray) -> float:
    error = mean_squared_error(a, b)
    return min(10 * math.log10(255**2 / error), LOSSLESS_PSNR) if error else LOSSLESS_PSNR


def yuv_psnr(a: YuvPicture, b: YuvPicture) -> float:
    """The 6:1:1 mean of the planes' PSNR, as is usual for HEVC."""
    y, u, v = map(psnr, a.planes, b.planes)
    return (6 * y + u + v) / 8
