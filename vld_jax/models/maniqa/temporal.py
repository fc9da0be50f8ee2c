"""What MANIQA sees of the previous picture, for each 4×4 cell. Nothing here is learned."""

import jax
import jax.numpy as jnp

from vld_jax.models.maniqa.alignment import align
from vld_jax.models.maniqa.cells import CELL, companded, halved, in_cells, planes_of

# The aligned difference and its size, the plain one in luma and chroma, its size and whether there
# is any, motion, the seams before it, and whether there is a previous picture at all
CHANGE_FEATURES = (CELL**2 + 1) + 3 * (CELL // 2) ** 2 + 2 + 6 + 2 + 1


def change_features(image: jax.Array, previous: jax.Array) -> jax.Array:
    """Both are RGB in −1…1. All features are zero if `previous` is black, as a missing one is."""
    now, before = planes_of(image), planes_of(previous)
    luma, u, v = (127.5 * (each - past) for each, past in zip(now, before, strict=True))
    motion, residual, past_seams = align(127.5 * now[0], 127.5 * before[0])
    size = 4 * halved(halved(abs(luma)))
    differences = [residual, 4 * halved(halved(abs(residual))), halved(luma), u, v, size]
    by_block = companded(jnp.concatenate([4 * _beside_neighbours(motion), 2 * past_seams], axis=-1))
    features = [
        in_cells([*map(companded, differences), size > 0, jnp.ones_like(size)], len(size)),
        by_block.repeat(2, axis=0).repeat(2, axis=1),
    ]
    return jnp.concatenate(features, axis=-1) * (previous.max() > -1)


def _beside_neighbours(motion: jax.Array) -> jax.Array:
    """Each block's own motion, then less that of the left and of the upper block."""
    padded = jnp.pad(motion, ((1, 0), (1, 0), (0, 0)), "edge")
    return jnp.concatenate([motion, motion - padded[1:, :-1], motion - padded[:-1, 1:]], axis=-1)
