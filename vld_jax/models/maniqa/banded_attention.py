"""softmax(Q·Kᵀ)·V, whole or with only a band of the attention matrix in memory.

The backward pass makes each band again. It is written out because the derived one transposes
every band, which doubles its time on a CPU.
"""

import functools
import math

import jax
import jax.numpy as jnp

from vld_jax.models.precision import TabPrecision, product

MAX_BAND_ROWS = 256  # Of 3072, in the published model

Arrays = tuple[jax.Array, ...]


def attend(
    query: jax.Array, key: jax.Array, value: jax.Array, precision: TabPrecision
) -> jax.Array:
    """Each is (rows, d)."""
    return product(_weights(query, key, precision), value, precision.values)


def _weights(query: jax.Array, key: jax.Array, precision: TabPrecision) -> jax.Array:
    return jax.nn.softmax(product(query, key.T, precision.logits))


def _bands(x: jax.Array) -> jax.Array:
    counts = range(math.ceil(len(x) / MAX_BAND_ROWS), len(x) + 1)
    return x.reshape(next(count for count in counts if len(x) % count == 0), -1, x.shape[1])


@functools.partial(jax.custom_vjp, nondiff_argnums=(3,))
def attend_in_bands(
    query: jax.Array, key: jax.Array, value: jax.Array, precision: TabPrecision
) -> jax.Array:
    bands = jax.lax.map(lambda band: attend(band, key, value, precision), _bands(query))
    return bands.reshape(len(query), -1)


def _backward(precision: TabPrecision, saved: Arrays, upstream: jax.Array) -> Arrays:
    (query, key, value), (logits, values) = saved, precision

    def add_band(totals: Arrays, band: Arrays) -> tuple[Arrays, jax.Array]:
        rows, for_rows = band
        weights, for_weights = _weights(rows, key, precision), product(for_rows, value.T, values)
        for_logits = weights * (for_weights - (weights * for_weights).sum(1, keepdims=True))
        for_key = totals[0] + product(rows.T, for_logits, logits)
        for_value = totals[1] + product(for_rows.T, weights, values)
        return (for_key, for_value), product(for_logits, key, logits)

    zeros: Arrays = jnp.zeros(key.T.shape), jnp.zeros(value.T.shape)
    (for_key, for_value), for_query = jax.lax.scan(
        add_band, zeros, (_bands(query), _bands(upstream))
    )
    gradients = for_query.reshape(query.shape), for_key.T, for_value.T
    return tuple(each.astype(own.dtype) for each, own in zip(gradients, saved, strict=True))


attend_in_bands.defvjp(lambda *inputs: (attend_in_bands(*inputs), inputs[:3]), _backward)
