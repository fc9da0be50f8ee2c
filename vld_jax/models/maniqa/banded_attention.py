"""softmax(Q·Kᵀ / √d)·V in float32, with only a band of the attention matrix in memory.

The backward pass makes each band again. It is written out because the derived one transposes
every band, which doubles its time on a CPU.
"""

import math

import jax
import jax.numpy as jnp

from vld_jax.models.precision import products_in

MAX_BAND_ROWS = 256  # Of 3072, in the published model

Arrays = tuple[jax.Array, ...]


def attend_in_bands(query: jax.Array, key: jax.Array, value: jax.Array) -> jax.Array:
    """Each is (rows, d)."""
    return _attend(query * query.shape[-1] ** -0.5, key, value)


def _bands(x: jax.Array) -> jax.Array:
    counts = range(math.ceil(len(x) / MAX_BAND_ROWS), len(x) + 1)
    return x.reshape(next(count for count in counts if len(x) % count == 0), -1, x.shape[1])


@jax.custom_vjp
def _attend(query: jax.Array, key: jax.Array, value: jax.Array) -> jax.Array:
    with products_in("float32"):
        bands = jax.lax.map(lambda band: jax.nn.softmax(band @ key.T) @ value, _bands(query))
    return bands.reshape(len(query), -1)


def _backward(saved: Arrays, upstream: jax.Array) -> Arrays:
    query, key, value = saved

    def add_band(totals: Arrays, band: Arrays) -> tuple[Arrays, jax.Array]:
        rows, for_rows = band
        weights = jax.nn.softmax(rows @ key.T)
        for_weights = for_rows @ value.T
        for_logits = weights * (for_weights - (weights * for_weights).sum(1, keepdims=True))
        return (totals[0] + rows.T @ for_logits, totals[1] + for_rows.T @ weights), for_logits @ key

    with products_in("float32"):
        zeros: Arrays = jnp.zeros_like(key.T), jnp.zeros_like(value.T)
        (for_key, for_value), for_query = jax.lax.scan(
            add_band, zeros, (_bands(query), _bands(upstream))
        )
    return for_query.reshape(query.shape), for_key.T, for_value.T


_attend.defvjp(lambda *inputs: (_attend(*inputs), inputs), _backward)
