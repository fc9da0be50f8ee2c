"""What MANIQA's stem sees of a picture, for each 4×4 cell. Nothing here is learned."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp

from vld_jax.media.video.colour import luma_of
from vld_jax.models.layers import to_squares
from vld_jax.models.maniqa.settings import BLOCK

CELL = BLOCK // 2
CELL_FEATURES = 2 * CELL**2 + CELL**2 + 3  # Luma steps, chroma steps, and the mean colour


def cell_features(image: jax.Array) -> jax.Array:
    """From RGB in −1…1."""
    luma, u, v = planes_of(image)
    planes = [*steps(luma), *steps(u), *steps(v), *map(halved, (halved(luma), u, v))]
    return in_cells(planes, len(image) // CELL)


def planes_of(image: jax.Array) -> tuple[jax.Array, jax.Array, jax.Array]:
    """Luma, and chroma at half its size."""
    luma = luma_of(image)
    return luma, halved(image[..., 2] - luma), halved(image[..., 0] - luma)


def in_cells(planes: Sequence[jax.Array], cells: int) -> jax.Array:
    """(cells, cells, features), from square planes of any resolution."""
    by_cell = [to_squares(plane[..., None], len(plane) // cells) for plane in planes]
    return jnp.concatenate(by_cell, axis=1).reshape(cells, cells, -1)


def steps(plane: jax.Array) -> list[jax.Array]:
    """Each sample less its left neighbour, and less its upper one."""
    padded = jnp.pad(plane, ((1, 0), (1, 0)), "edge")
    return [companded(127.5 * (plane - other)) for other in (padded[1:, :-1], padded[:-1, 1:])]


def companded(levels: jax.Array) -> jax.Array:
    """Small differences are enlarged, so that one level shows beside a strong edge."""
    return levels * (2.8 / (abs(levels) + 4) + 1.2 / (abs(levels) + 64))


def halved(plane: jax.Array) -> jax.Array:
    # Written out, since XLA reduces short axes slowly on a CPU.
    return (plane[::2, ::2] + plane[::2, 1::2] + plane[1::2, ::2] + plane[1::2, 1::2]) / 4
