"""Running a function of one example over a batch."""

import math
from collections.abc import Callable

import jax


def on_cpu() -> bool:
    return jax.default_backend() == "cpu"


def map_examples(function: Callable[[jax.Array], jax.Array], batch: jax.Array) -> jax.Array:
    """Like `jax.vmap`, but a CPU takes one example at a time, which keeps it in the cache.

    The loop runs inside each device's share, so a sharded batch stays sharded.
    """
    if not on_cpu() or len(batch) <= 1:
        return jax.vmap(function)(batch)
    shares = math.gcd(len(batch), jax.typeof(batch).sharding.mesh.size or jax.device_count())
    if shares == 1:
        return jax.lax.map(function, batch)
    by_share = batch.reshape(shares, -1, *batch.shape[1:])
    results = jax.vmap(lambda share: jax.lax.map(function, share))(by_share)
    return results.reshape(len(batch), *results.shape[2:])
