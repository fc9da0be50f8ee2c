"""Which forms of attention suit the devices that a model is being traced for.

Outside `suited_to`, as in an export or under a user's own `jit`, the forms run anywhere.
"""

import contextlib
import contextvars
from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
from jax.sharding import Mesh

_device: contextvars.ContextVar[Any] = contextvars.ContextVar("device", default=None)
_LARGEST_FUSED_HEAD = 128  # On every GPU from the A100 on
_SHORTEST_FUSED = 128  # Tokens. Below this, the matrix of attention costs little.


@contextlib.contextmanager
def suited_to(mesh: Mesh) -> Iterator[None]:
    token = _device.set(mesh.devices.flat[0] if isinstance(mesh, Mesh) else None)
    try:
        yield
    finally:
        _device.reset(token)


def on_accelerator() -> bool:
    return getattr(_device.get(), "platform", "cpu") != "cpu"


def attention(
    query: jax.Array, key: jax.Array, value: jax.Array, bias: jax.Array | None
) -> jax.Array:
    """Each is (..., tokens, heads, width)."""
    if bias is None and query.ndim == 3 and _can_fuse(query):
        return padded_attention(query, key, value, "cudnn")
    return jax.nn.dot_product_attention(query, key, value, bias)


def _can_fuse(query: jax.Array) -> bool:
    device, (tokens, _, width) = _device.get(), query.shape
    is_nvidia = on_accelerator() and "NVIDIA" in device.device_kind
    suits = width % 8 == 0 and width <= _LARGEST_FUSED_HEAD and tokens >= _SHORTEST_FUSED
    is_narrow = query.dtype == jnp.bfloat16
    return is_nvidia and suits and is_narrow and float(device.compute_capability) >= 8


def padded_attention(
    query: jax.Array, key: jax.Array, value: jax.Array, implementation: Any
) -> jax.Array:
    """cuDNN trains only on an even number of tokens, and the class token makes theirs odd."""
    tokens, padded = len(query), len(query) + len(query) % 2
    inputs = [jnp.pad(x, ((0, padded - tokens), (0, 0), (0, 0)))[None] for x in (query, key, value)]
    # Under `vmap`, cuDNN needs a length for each example. Depending on the query makes it one.
    queries, keys = (jnp.where(query[:1, 0, 0] > 0, n, n) for n in map(jnp.int32, (padded, tokens)))
    attended = jax.nn.dot_product_attention(
        *inputs,
        query_seq_lengths=queries,
        key_value_seq_lengths=keys,
        implementation=implementation,
    )
    return attended[0, :tokens]
