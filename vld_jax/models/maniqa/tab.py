"""The transposed attention block (TAB): attention between channels."""

import jax
import jax.numpy as jnp
from flax import nnx

from vld_jax.models.dropout import Seed, dropout
from vld_jax.models.kernels import on_accelerator
from vld_jax.models.layers import Layers
from vld_jax.models.maniqa.banded_attention import attend, attend_in_bands
from vld_jax.models.maniqa.settings import ManiqaSettings
from vld_jax.models.precision import array_type, products_in


def unit_length(rows: jax.Array) -> jax.Array:
    rows = rows.astype(jnp.float32)
    return rows * jax.lax.rsqrt(jnp.square(rows).sum(-1, keepdims=True) + 1e-12)


class Tab(nnx.Module):
    """In the paper nothing normalises its input, so a pretrained ViT drives its logits past 10,000.

    With `tab_norm`, queries and keys have unit length as in XCiT, and a temperature is learned.
    """

    def __init__(self, settings: ManiqaSettings, layers: Layers, saves_memory: bool) -> None:
        self.dropout_rate, self.saves_memory = settings.dropout, saves_memory
        self.precision = nnx.static(layers.tab_precision)
        tokens, (logits, values) = settings.grid**2, map(array_type, layers.tab_precision)
        self.query = layers.linear(tokens, tokens, dtype=logits)
        self.key = layers.linear(tokens, tokens, dtype=logits)
        self.value = layers.linear(tokens, tokens, dtype=values)
        self.temperature = nnx.Param(jnp.ones(1)) if settings.tab_norm else None

    def __call__(self, x: jax.Array, seed: Seed) -> jax.Array:
        """(channels, tokens) to the same."""
        with products_in(self.precision.logits):
            query, key = self.query(x), self.key(x)
        with products_in(self.precision.values):
            value = self.value(x)
        if self.temperature is None:
            query = query * query.shape[-1] ** -0.5
        else:
            query, key = unit_length(query) * self.temperature[...], unit_length(key)
        # Bands keep within a CPU's cache. On an accelerator they only cost more arithmetic.
        form = attend if on_accelerator() and not self.saves_memory else attend_in_bands
        attended = form(query, key, value, self.precision)
        # The reference reads the transpose's memory back in the old shape. That scrambles it,
        # but the published weights depend on it.
        scrambled = attended.T.reshape(x.shape)
        return x + dropout(scrambled, self.dropout_rate, seed)
