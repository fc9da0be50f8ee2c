"""A convolutional stem for the ViT, so that a small MANIQA can learn from random weights.

Damage often shows only as a step of a few levels along the edge of a block. A linear patch
embedding cannot see it, because the edges of the codec's blocks are those of its patches.
"""

import jax
import jax.numpy as jnp
from flax import nnx

from vld_jax.models.layers import Layers, to_squares
from vld_jax.models.maniqa.cells import CELL_FEATURES, cell_features
from vld_jax.models.maniqa.settings import BLOCK, ManiqaSettings
from vld_jax.models.maniqa.temporal import CHANGE_FEATURES

_RELU_GAIN = 6**0.5  # He's initialisation


class Stem(nnx.Module):
    """Features at each corner of the codec's 8×8 blocks. A patch gets those of its corners."""

    def __init__(self, settings: ManiqaSettings, layers: Layers) -> None:
        self.blocks_a_patch = settings.vit_patch // BLOCK
        inputs = CELL_FEATURES + (CHANGE_FEATURES if settings.previous else 0)
        self.cells = layers.linear(inputs, settings.stem_width, _RELU_GAIN)
        self.corners = layers.linear(4 * settings.stem_width, 2 * settings.stem_width, _RELU_GAIN)
        self.outputs = (self.blocks_a_patch + 1) ** 2 * 2 * settings.stem_width

    def __call__(self, image: jax.Array, change: jax.Array | None) -> jax.Array:
        """(tile, tile, 3) to (patches, outputs). `change` is the `change_features`, if any."""
        features = cell_features(image)
        if change is not None:
            features = jnp.concatenate([features, change], axis=-1)
        cells = jax.nn.relu(self.cells(features))
        # The border centres each square of four cells on a corner.
        squares = to_squares(jnp.pad(cells, ((1, 1), (1, 1), (0, 0))), 2)
        blocks, step = len(image) // BLOCK, self.blocks_a_patch
        corners = jax.nn.relu(self.corners(squares.reshape(blocks + 1, blocks + 1, -1)))
        rows = [corners[i : i + blocks - step + 1 : step] for i in range(step + 1)]
        own = [row[:, j : j + blocks - step + 1 : step] for row in rows for j in range(step + 1)]
        return jnp.concatenate(own, axis=-1).reshape(-1, self.outputs)
