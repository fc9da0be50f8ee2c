"""Coefficients for the lost MCUs, from the thumbnail and from the MCUs around them."""

import numpy as np

from vld_jax.media.jpeg.edges import BASIS
from vld_jax.media.jpeg.layout import Layout
from vld_jax.recovery.salvage.pixel_filling import filled, fits, resized

_ROWS_AT_ONCE = 32


def fill_lost(
    picture: np.ndarray, layout: Layout, is_known: np.ndarray, thumbnail: list[np.ndarray] | None
) -> bool:
    """Changes `picture`. Returns whether the thumbnail was of use."""
    blocks, is_block_known = (
        picture.reshape(-1, 64),
        is_known[:, None].repeat(len(layout.blocks), 1),
    )
    for component, steps in enumerate(np.maximum(layout.steps, 1)):
        indices, known = layout.indices(component), layout.plane(is_block_known, component)
        levels = np.where(known, blocks[indices, 0] * steps[0] / 8, 0).astype(np.float32)
        guide = resized(thumbnail[component], levels.shape) if thumbnail else np.zeros_like(levels)
        if thumbnail and not component and not fits(levels, known, guide):
            thumbnail, guide = None, np.zeros_like(levels)
        levels = filled(levels, known, guide)
        for top in range(0, len(levels), _ROWS_AT_ONCE):
            if (is_lost := ~known[top : top + _ROWS_AT_ONCE]).any():
                rows, columns = is_lost.shape
                pixels = resized(levels, (8 * rows, 8 * columns), (0, top, columns, top + rows))
                lost = (
                    np.clip(pixels, -128, 127).reshape(rows, 8, columns, 8).swapaxes(1, 2)[is_lost]
                )
                values = (BASIS.T @ lost @ BASIS).reshape(-1, 64) / steps
                blocks[indices[top : top + rows][is_lost]] = np.round(values)
    return thumbnail is not None
