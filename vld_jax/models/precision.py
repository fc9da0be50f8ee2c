"""How exactly a model computes.

Left to itself, XLA rounds the inputs of a float32 product to bfloat16 on a TPU, and to TF32 on a
recent GPU. Here float32 is float32 on every platform, and rounding is asked for by name.
"""

import functools
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import DTypeLike

from vld_jax.models.kernels import is_narrow_on_cpu, on_accelerator

_THREE_PASSES = "three_passes"  # Of bfloat16 products, which keep 16 bits of each float32 operand
# A TPU has no TF32, and takes three bfloat16 passes for "high".
_PRECISIONS = {
    "float32": "highest",
    "tensorfloat32": "high",
    "bfloat16": "default",
    "bfloat16_x3": "default",
    _THREE_PASSES: "BF16_BF16_F32_X3",
}
DTYPES = tuple(name for name in _PRECISIONS if name != _THREE_PASSES)
_ARRAYS = {"tensorfloat32": "float32", _THREE_PASSES: "float32", "bfloat16_x3": "bfloat16"}


class TabPrecision(NamedTuple):
    """TAB's logits can be enormous, so they may need more precision than the rest."""

    logits: str = "float32"  # And the queries and keys
    values: str = "float32"


def tab_precision(dtype: DTypeLike) -> TabPrecision:
    logits = {"bfloat16": "bfloat16", "bfloat16_x3": _THREE_PASSES}.get(dtype_name(dtype))
    return TabPrecision(logits, "bfloat16") if logits else TabPrecision()


def array_type(dtype: DTypeLike) -> Any:
    """Some of the names are ways to multiply, and no types of array."""
    return jnp.dtype(_ARRAYS.get(dtype_name(dtype), dtype))


def product(left: jax.Array, right: jax.Array, dtype: str) -> jax.Array:
    """Its operands are rounded as `dtype` says. It is summed in float32, and is float32."""
    left, right = (each.astype(array_type(dtype)) for each in (left, right))
    matmul = functools.partial(jnp.matmul, preferred_element_type=jnp.float32)
    with products_in(dtype):
        if on_accelerator():
            return matmul(left, right)
        if is_narrow_on_cpu():  # The CPU's kernel takes no transposes that XLA would merge into it.
            alone = jax.lax.optimization_barrier
            return alone(matmul(alone(left), alone(right)))
        return matmul(_widened(left), _widened(right))


def dense_product(x: jax.Array, kernel: jax.Array, *axes: Any, **options: Any) -> jax.Array:
    """A linear layer's. A CPU multiplies bfloat16 quickly only if it sums into float32."""
    if is_narrow_on_cpu() and x.dtype == jnp.bfloat16:
        return product(x, kernel, "bfloat16").astype(x.dtype)
    return jax.lax.dot_general(x, kernel, *axes, **options)


def _widened(x: jax.Array) -> jax.Array:
    """Without the barrier, XLA would take the widening back into the product."""
    return x if x.dtype == jnp.float32 else jax.lax.optimization_barrier(x.astype(jnp.float32))


def products_in(dtype: DTypeLike) -> AbstractContextManager[None]:
    """Sets the precision of every matrix product and convolution that is traced inside."""
    return jax.default_matmul_precision(_PRECISIONS.get(dtype_name(dtype), "highest"))


def dtype_name(dtype: DTypeLike) -> str:
    return dtype if isinstance(dtype, str) else jnp.dtype(dtype).name
