"""The transposed attention block (TAB): attention between channels."""

import jax
import jax.numpy as jnp
from flax import nnx

from vld_jax.models.dropout import Seed, dropout
from vld_jax.models.layers import Layers
from vld_jax.models.maniqa.banded_attention import attend_in_bands
from vld_jax.models.precision import products_in


class Tab(nnx.Module):
    """Nothing normalises its input, so a pretrained ViT drives its logits past 10,000.

    Rounding those would choose other channels. They are float32, whatever the model's dtype.
    """

    def __init__(self, tokens: int, dropout_rate: float, layers: Layers) -> None:
        self.dropout_rate = dropout_rate
        self.query = layers.linear(tokens, tokens, dtype=jnp.float32)
        self.key = layers.linear(tokens, tokens, dtype=jnp.float32)
        self.value = layers.linear(tokens, tokens, dtype=jnp.float32)

    def __call__(self, x: jax.Array, seed: Seed) -> jax.Array:
        """(channels, tokens) to the same."""
        with products_in("float32"):
            attended = attend_in_bands(self.query(x), self.key(x), self.value(x))
        # The reference reads the transpose's memory back in the old shape. That scrambles it,
        # but the published weights depend on it.
        scrambled = attended.T.reshape(x.shape)
        return x + dropout(scrambled, self.dropout_rate, seed)
