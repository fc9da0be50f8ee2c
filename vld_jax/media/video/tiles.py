"""Cutting a picture into square tiles so that every pixel is in one."""

from typing import Any

import numpy as np

from vld_jax.media.video.colour import yuv_to_rgb
from vld_jax.media.video.picture import YuvPicture
from vld_jax.support.errors import InputError


def check_stride(stride: int, tile: int) -> None:
    if not 1 <= stride <= tile:
        raise InputError(
            f"a stride of {stride} is not between 1 and the model's tile of {tile}, "
            "so some pixels would not count"
        )


def tile_starts(length: int, tile: int, stride: int) -> list[int]:
    """Every `stride` along a side, and then one flush with the edge."""
    last = max(length - tile, 0)
    return [*range(0, last, stride), last]


def tile_corners(shape: tuple[int, ...], tile: int, stride: int) -> list[tuple[int, int]]:
    rows, columns = (tile_starts(length, tile, stride) for length in shape[:2])
    return [(top, left) for top in rows for left in columns]


def mirror_pad(rgb: Any, tile: int) -> Any:
    """Grows a picture that is smaller than one tile. It may be NumPy's or JAX's."""
    if min(rgb.shape[:2]) >= tile:
        return rgb
    missing = [(0, max(tile - length, 0)) for length in rgb.shape[:2]]
    return rgb.__array_namespace__().pad(rgb, [*missing, (0, 0)], "symmetric")


def rgb_tile(picture: YuvPicture, top: int, left: int, tile: int, lost: str) -> np.ndarray:
    """One tile of `picture.rgb(lost)`, without converting the rest. The corner must be even."""
    return mirror_pad(yuv_to_rgb(*picture.planes, lost, (top, left, tile, tile)), tile)
