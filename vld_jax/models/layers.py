"""Layers that several blocks share. They see one example, as (..., tokens, channels)."""

import functools
import itertools
import math
import types
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from flax import nnx
from jax.typing import DTypeLike

from vld_jax.models.kernels import attention
from vld_jax.models.noise import seed_from, uniform
from vld_jax.models.precision import array_type, dense_product, tab_precision

# Flax draws a key for each parameter, which is slow, and which our initialisers do not use.
_NO_KEYS: Any = types.SimpleNamespace(params=lambda: None)


class Layers:
    """Makes layers that have float32 parameters and compute in `dtype`."""

    def __init__(self, rngs: nnx.Rngs, dtype: DTypeLike) -> None:
        self.dtype, self.tab_precision = array_type(dtype), tab_precision(dtype)
        self._seed, self._draws = seed_from(rngs.params()), itertools.count()

    def linear(
        self, inputs: int, outputs: int, gain: float = 1, bias: float = 0, dtype: Any = None
    ) -> nnx.Linear:
        """At gain 1 this is PyTorch's default, and at 768 inputs also ViT's deviation of 0.02."""
        kernel = self._draw((inputs, outputs), deviation=gain / math.sqrt(3 * inputs))
        return nnx.Linear(
            inputs,
            outputs,
            kernel_init=lambda *_, **__: kernel,
            bias_init=nnx.initializers.constant(bias),
            dtype=dtype or self.dtype,
            dot_general=dense_product,
            rngs=_NO_KEYS,
        )

    def norm(self, width: int, epsilon: float) -> nnx.LayerNorm:
        return nnx.LayerNorm(
            width, epsilon=epsilon, use_fast_variance=False, dtype=self.dtype, rngs=_NO_KEYS
        )

    def embedding(self, *shape: int) -> nnx.Param:
        return nnx.Param(self._draw(shape, deviation=0.02))

    def _draw(self, shape: tuple[int, ...], deviation: float) -> jax.Array:
        return _centred(self._seed + next(self._draws), deviation, shape)


@functools.partial(jax.jit, static_argnames="shape")
def _centred(seed: jax.Array, deviation: float, shape: tuple[int, ...]) -> jax.Array:
    return (uniform(seed, shape) - 0.5) * (math.sqrt(12) * deviation)


def call(block: Callable[..., jax.Array], *inputs: Any, remat: bool) -> jax.Array:
    """With `remat`, the backward pass recomputes what happens inside the block."""
    return jax.checkpoint(lambda *xs: block(*xs))(*inputs) if remat else block(*inputs)


class Attention(nnx.Module):
    def __init__(self, width: int, heads: int, layers: Layers) -> None:
        self.heads = heads
        self.qkv = layers.linear(width, 3 * width)
        self.proj = layers.linear(width, width)

    def __call__(self, x: jax.Array, bias: jax.Array | None = None) -> jax.Array:
        parts = jnp.split(self.qkv(x), 3, axis=-1)
        query, key, value = (part.reshape(*x.shape[:-1], self.heads, -1) for part in parts)
        return self.proj(attention(query, key, value, bias).reshape(x.shape))


class Mlp(nnx.Module):
    def __init__(self, width: int, hidden: int, layers: Layers) -> None:
        self.fc1 = layers.linear(width, hidden)
        self.fc2 = layers.linear(hidden, width)

    def __call__(self, x: jax.Array) -> jax.Array:
        return self.fc2(jax.nn.gelu(self.fc1(x), approximate=False))


def to_squares(grid: jax.Array, side: int) -> jax.Array:
    """(height, width, channels) to (squares, side², channels), both in row order."""
    height, width, channels = grid.shape
    squares = grid.reshape(height // side, side, width // side, side, channels).swapaxes(1, 2)
    return squares.reshape(-1, side * side, channels)


def from_squares(squares: jax.Array, side: int, size: int) -> jax.Array:
    """Undoes `to_squares` for a grid of size × size."""
    grid = squares.reshape(size // side, size // side, side, side, -1).swapaxes(1, 2)
    return grid.reshape(size, size, -1)
