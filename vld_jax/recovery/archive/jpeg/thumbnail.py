"""A photo's thumbnail, as a witness of what the photo should look like."""

import contextlib
import io

import numpy as np
from PIL import Image

from vld_jax.media.jpeg.edges import MEAN
from vld_jax.media.jpeg.embedded import thumbnail_range
from vld_jax.media.jpeg.headers import Headers, read_headers
from vld_jax.media.jpeg.layout import Layout, mcu_shape
from vld_jax.recovery.archive.jpeg.seams import Seam

_MOST_PIXELS = 2**22
_LEAST_CORRELATION = 0.9  # With the photo. Below it, the thumbnail may be stale. Set by hand.
_ROWS_COMPARED = 8  # Of the thumbnail, on each side of a seam


def thumbnail_planes(
    data: bytes, headers: Headers, layout: Layout, turns: int = 0
) -> list[np.ndarray] | None:
    """Its Y, Cb and Cr around 0, stretched to one value for each MCU. Its bars are cut off."""
    frame, extent = headers.frame, thumbnail_range(data, headers.segments)
    if not frame or not extent or len(layout.components) not in (1, 3):
        return None
    own = read_headers(content := data[extent.start : extent.stop]).frame
    if not own or own.height * own.width > _MOST_PIXELS:
        return None
    with contextlib.suppress(OSError, ValueError, SyntaxError):
        image = Image.open(io.BytesIO(content), formats=["JPEG"]).convert("YCbCr")
        image = image.rotate(90 * turns, expand=True)
        scale = min(image.width / frame.width, image.height / frame.height)
        left, top = (
            (image.width - scale * frame.width) / 2,
            (image.height - scale * frame.height) / 2,
        )
        pixels = np.asarray(image)
        bars = np.append(
            pixels[: max(int(top) - 1, 0), :, 0], pixels[:, : max(int(left) - 1, 0), 0]
        )
        if bars.size and bars.std() > 8:  # It is stretched, and has no bars.
            left = top = 0
        inside = pixels[
            round(top) : image.height - round(top), round(left) : image.width - round(left)
        ]
        planes = range(len(layout.components))
        return [
            _for_each_mcu(inside[..., each], (frame.height, frame.width), layout) for each in planes
        ]
    return None


def _for_each_mcu(plane: np.ndarray, shape: tuple[int, int], layout: Layout) -> np.ndarray:
    """The last MCUs reach past the picture's edge."""
    covered = np.multiply(mcu_shape(layout.components), (layout.rows, layout.columns))
    height, width = covered / shape * plane.shape
    margins = (0, int(height) + 1 - plane.shape[0]), (0, int(width) + 1 - plane.shape[1])
    image = Image.fromarray(np.pad(plane, margins, "edge").astype(np.float32) - 128)
    size = layout.columns, layout.rows
    return np.asarray(image.resize(size, Image.Resampling.BICUBIC, (0, 0, width, height)))


def mean_levels(edges: np.ndarray, layout: Layout, component: int) -> np.ndarray:
    return edges[:, layout.component_of == component, MEAN].mean(axis=1)


def confirms(seam: Seam, edges: np.ndarray, layout: Layout, planes: list[np.ndarray]) -> bool:
    """Whether the photo follows its thumbnail on both sides of the seam, apart from the step."""
    levels, shown = mean_levels(edges, layout, seam.component), planes[seam.component].ravel()
    luma = mean_levels(edges, layout, 0)
    reach = max(layout.rows * _ROWS_COMPARED // 120, 2) * layout.columns
    sides = slice(max(seam.mcu - reach, 0), seam.mcu), slice(seam.mcu, seam.mcu + reach)
    larger = slice(0, seam.mcu) if 2 * seam.mcu > layout.count else slice(seam.mcu, None)
    if (
        seam.is_strip
        or not seam.mcu
        or correlation(luma[larger], planes[0].ravel()[larger]) < _LEAST_CORRELATION
    ):
        return False
    before, after = (np.median((levels - shown)[each]) for each in sides)
    rest = np.median((levels - shown)[seam.mcu :]) - np.median((levels - shown)[: seam.mcu])
    tolerance = 0.3 * abs(seam.step)
    return bool(
        abs(after - before - seam.step) < tolerance and abs(rest - seam.step) < 2 * tolerance
    )


def correlation(first: np.ndarray, second: np.ndarray) -> float:
    first, second = first - first.mean(), second - second.mean()
    return float(first @ second / (np.linalg.norm(first) * np.linalg.norm(second) + 1e-9))
