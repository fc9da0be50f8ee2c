"""Which forms of attention and of products suit the devices that a model is being traced for.

Outside `suited_to`, as in an export or under a user's own `jit`, the forms run anywhere.
"""

import contextlib
import contextvars
import functools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
from jax.sharding import Mesh

_device: contextvars.ContextVar[Any] = contextvars.ContextVar("device", default=None)
_narrow_on_cpu = contextvars.ContextVar("narrow_on_cpu", default=False)
_LARGEST_FUSED_HEAD = 128  # On every GPU from the A100 on
_SHORTEST_FUSED = 128  # Tokens. Below this, the matrix of attention costs little.


def suited_to(mesh: Mesh) -> contextlib.AbstractContextManager[None]:
    return _setting(_device, mesh.devices.flat[0] if isinstance(mesh, Mesh) else None)


@contextlib.contextmanager
def _setting(variable: contextvars.ContextVar[Any], value: Any) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def on_accelerator() -> bool:
    return getattr(_device.get(), "platform", "cpu") != "cpu"


@functools.cache
def cpu_multiplies_bfloat16() -> bool:
    """Any other CPU is quicker with float32."""
    facts = Path("/proc/cpuinfo")
    return facts.exists() and "avx512_bf16" in facts.read_text()


def jit_for_scoring(function: Callable[..., Any], mesh: Mesh, dtype: str, **options: Any) -> Any:
    """On a CPU that can, a model in bfloat16 uses the instructions for that."""
    is_cpu = mesh.devices.flat[0].platform == "cpu"
    is_narrow = is_cpu and dtype.startswith("bfloat16") and cpu_multiplies_bfloat16()

    @functools.wraps(function)
    def suited(*inputs: Any) -> Any:
        with suited_to(mesh), _setting(_narrow_on_cpu, is_narrow):
            return function(*inputs)

    # This pass makes products of bfloat16 that the CPU's runtime then refuses.
    passes = {"xla_disable_hlo_passes": "transpose-folding"} if is_narrow else None
    return jax.jit(suited, compiler_options=passes, **options)


def is_narrow_on_cpu() -> bool:
    return _narrow_on_cpu.get()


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
