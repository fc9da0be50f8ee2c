"""BT.601 limited-range colour, and the three ways to show a lost pixel to a model."""

from typing import Any

import numpy as np

LOST_MODES = ("plain", "black", "dctt")

LUMA_WEIGHTS = np.array([0.299, 0.587, 0.114], np.float32)
UNTAGGED = 2
# By H.273's code: the shares of red and of blue in luma
_MATRICES = {1: (0.2126, 0.0722), 4: (0.3, 0.11), 7: (0.212, 0.087), 9: (0.2627, 0.0593)}


def chroma_shape(height: int, width: int) -> tuple[int, int]:
    return (height + 1) // 2, (width + 1) // 2


def lost_mask(y: np.ndarray, u: np.ndarray, v: np.ndarray) -> np.ndarray:
    """True where the decoder wrote nothing: Y = U = V = 0, before chroma is interpolated."""
    no_chroma = ((u | v) == 0).repeat(2, axis=0).repeat(2, axis=1)
    return (y == 0) & no_chroma[: y.shape[0], : y.shape[1]]


def dctt_pattern(height: int, width: int) -> np.ndarray:
    """Equation 5: the texture that stands in for lost pixels."""
    i, j = np.indices((2, 2))
    cell = 255 * np.stack([(i + j) % 2 == 0, i % 2 == 0, j % 2 == 0], axis=-1).astype(np.uint8)
    return np.tile(cell, (-(-height // 2), -(-width // 2), 1))[:height, :width]


# What is repeated over the lost pixels, in each mode
_FILLS = {
    "plain": np.zeros((0, 0, 3), np.uint8),
    "black": np.zeros((2, 2, 3), np.uint8),
    "dctt": dctt_pattern(2, 2),
}


def yuv_to_rgb(
    y: np.ndarray,
    u: np.ndarray,
    v: np.ndarray,
    lost: str = "plain",
    region: tuple[int, int, int, int] | None = None,
) -> np.ndarray:
    """8-bit 4:2:0 planes to 8-bit RGB, with lost pixels shown in the mode `lost`.

    A `region` is an even top and left, a height and a width. It ends at the picture's edges.
    """
    from vld_jax.media.video.compiled_rgb import convert  # Numba is slow to import.

    if lost not in LOST_MODES:
        raise ValueError(f"lost-pixel mode {lost!r} is not one of {', '.join(LOST_MODES)}")
    if not u.shape == v.shape == chroma_shape(*y.shape):  # Compiled code would read past the end.
        raise ValueError(f"chroma of {u.shape} and {v.shape} is not 4:2:0 for luma of {y.shape}")
    top, left, height, width = region or (0, 0, *y.shape)
    rgb = np.empty((min(height, y.shape[0] - top), min(width, y.shape[1] - left), 3), np.uint8)
    convert(y, u, v, top, left, _FILLS[lost], rgb)
    return rgb


def retagged(y: np.ndarray, u: np.ndarray, v: np.ndarray, matrix: int) -> np.ndarray:
    """As `yuv_to_rgb`, by the picture's own matrix."""
    if matrix not in _MATRICES:
        return yuv_to_rgb(y, u, v)
    kr, kb = _MATRICES[matrix]
    luma = (y.astype(np.float32) - 16) * (255 / 219)
    blue, red = (
        ((plane.astype(np.float32) - 128) * (2 * (1 - k) * 255 / 224))
        .repeat(2, 0)
        .repeat(2, 1)[: len(y), : y.shape[1]]
        for plane, k in ((u, kb), (v, kr))
    )
    green = -(kr * red + kb * blue) / (1 - kr - kb)
    return to_bytes(luma[..., None] + np.stack([red, green, blue], axis=-1))


def rgb_to_yuv(rgb: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """8-bit RGB to 8-bit 4:2:0 planes."""
    from vld_jax.media.video.compiled_yuv import convert

    y = np.empty(rgb.shape[:2], np.uint8)
    u, v = np.empty((2, *chroma_shape(*rgb.shape[:2])), np.uint8)
    convert(np.ascontiguousarray(rgb).reshape(len(rgb), -1), y, u, v)
    return y, u, v


def unrounded_yuv(samples: Any) -> tuple[Any, Any, Any]:
    """The same before rounding, for float32 RGB in NumPy or JAX."""
    luma = luma_of(samples)
    u = halve(halve(samples[..., 2] - luma, 0), 1) / 1.772
    v = halve(halve(samples[..., 0] - luma, 0), 1) / 1.402
    return limited_luma(luma), limited_chroma(u), limited_chroma(v)


def luma_of(rgb: Any) -> Any:
    """Written out, because a matrix product rounds differently from one CPU to another."""
    red, green, blue = (LUMA_WEIGHTS[channel] * rgb[..., channel] for channel in range(3))
    return red + green + blue


def limited_luma(full_range: np.ndarray) -> np.ndarray:
    return 16 + full_range * (219 / 255)


def limited_chroma(centred_on_zero: np.ndarray) -> np.ndarray:
    return 128 + centred_on_zero * (224 / 255)


def halve(plane: np.ndarray, axis: int) -> np.ndarray:
    """Means of neighbouring pairs along an axis. An odd last sample stands alone."""
    first = np.arange(0, plane.shape[axis], 2)
    return (plane.take(first, axis) + plane.take(first + 1, axis, mode="clip")) / 2


def to_bytes(samples: np.ndarray) -> np.ndarray:
    return np.clip(np.rint(samples), 0, 255).astype(np.uint8)
