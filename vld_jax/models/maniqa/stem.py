"""A convolutional stem for the ViT, so that a small MANIQA can learn from random weights.

Damage often shows only as a step of a few levels along the edge of a block. A linear patch
embedding cannot see it, because the edges of the codec's blocks are those of its patches.
"""

import jax
import jax.numpy as jnp
from flax import nnx

from vld_jax.media.video.colour import luma_of
from vld_jax.models.layers import Layers, to_squares
from vld_jax.models.maniqa.settings import BLOCK, ManiqaSettings

_CELL = BLOCK // 2
_CELL_FEATURES = 2 * _CELL**2 + _CELL**2 + 3  # Luma steps, chroma steps, and the mean colour
_RELU_GAIN = 6**0.5  # He's initialisation


def steps(plane: jax.Array) -> list[jax.Array]:
    """Each sample less its left neighbour, and less its upper one. Small steps are enlarged."""
    padded = jnp.pad(plane, ((1, 0), (1, 0)), "edge")
    in_levels = (127.5 * (plane - other) for other in (padded[1:, :-1], padded[:-1, 1:]))
    return [step * (2.8 / (abs(step) + 4) + 1.2 / (abs(step) + 64)) for step in in_levels]


def halved(plane: jax.Array) -> jax.Array:
    # Written out, since XLA reduces short axes slowly on a CPU.
    return (plane[::2, ::2] + plane[::2, 1::2] + plane[1::2, ::2] + plane[1::2, 1::2]) / 4


def cell_features(image: jax.Array) -> jax.Array:
    """RGB in −1…1 to one vector for each 4×4 cell. Nothing here is learned."""
    luma = luma_of(image)
    u, v = halved(image[..., 2] - luma), halved(image[..., 0] - luma)
    planes = [*steps(luma), *steps(u), *steps(v), *map(halved, (halved(luma), u, v))]
    cells = len(image) // _CELL
    by_cell = [to_squares(plane[..., None], len(plane) // cells) for plane in planes]
    return jnp.concatenate(by_cell, axis=1).reshape(cells, cells, _CELL_FEATURES)


class Stem(nnx.Module):
    """Features at each corner of the codec's 8×8 blocks. A patch gets those of its corners."""

    def __init__(self, settings: ManiqaSettings, layers: Layers) -> None:
        self.blocks_a_patch = settings.vit_patch // BLOCK
        self.cells = layers.linear(_CELL_FEATURES, settings.stem_width, _RELU_GAIN)
        self.corners = layers.linear(4 * settings.stem_width, 2 * settings.stem_width, _RELU_GAIN)
        self.outputs = (self.blocks_a_patch + 1) ** 2 * 2 * settings.stem_width

    def __call__(self, image: jax.Array) -> jax.Array:
        """(tile, tile, 3) to (patches, outputs)."""
        cells = jax.nn.relu(self.cells(cell_features(image)))
        # The border centres each square of four cells on a corner.
        squares = to_squares(jnp.pad(cells, ((1, 1), (1, 1), (0, 0))), 2)
        blocks, step = len(image) // BLOCK, self.blocks_a_patch
        corners = jax.nn.relu(self.corners(squares.reshape(blocks + 1, blocks + 1, -1)))
        rows = [corners[i : i + blocks - step + 1 : step] for i in range(step + 1)]
        own = [row[:, j : j + blocks - step + 1 : step] for row in rows for j in range(step + 1)]
        return jnp.concatenate(own, axis=-1).reshape(-1, self.outputs)
