"""Cutting tiles on the device, from pictures that lie end to end in one flat array.

So one compilation serves pictures of any size, and tiles that overlap are sent only once.
"""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

MOST_VALUES = 2**31 - 1  # In that array, since JAX's indices have 32 bits


def tile_places(
    shape: tuple[int, ...], corners: Sequence[tuple[int, int]], picture_start: int = 0
) -> np.ndarray:
    """For each tile, where its first row starts, and the step from one row to the next."""
    _, width, channels = shape
    starts = picture_start + np.array(corners) @ (width * channels, channels)
    return np.stack([starts, np.full_like(starts, width * channels)], axis=1).astype(np.int32)


def cut_tiles(values: jax.Array, places: ArrayLike, side: int, channels: int) -> jax.Array:
    """(tiles, side, side, channels)"""

    def row_at(start: jax.Array) -> jax.Array:
        return jax.lax.dynamic_slice(values, (start,), (side * channels,)).reshape(side, channels)

    starts, steps = jnp.asarray(places).T[..., None]
    return jax.vmap(jax.vmap(row_at))(starts + steps * jnp.arange(side, dtype=jnp.int32))
