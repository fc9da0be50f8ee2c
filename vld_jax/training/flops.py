"""Counting a function's arithmetic, and measuring how fast a device can do it."""

import math
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.extend.core import Jaxpr, JaxprEqn, jaxprs_in_params

from vld_jax.models.precision import array_type, products_in

# How many products of the size of Q·Kᵀ each takes. The backward pass makes the logits again.
_FUSED_ATTENTION = {"dot_product_attention_fwd_wrapper": 2, "dot_product_attention_bwd_wrapper": 5}


class Product(NamedTuple):
    """A matrix product or a convolution in a program."""

    flops: float
    repeats: int  # By the loops around it
    dtype: str
    precision: str  # "default", "high", "highest" or an algorithm's name


def count_flops(traced: Any) -> float:
    """Of matrix products and convolutions. XLA's own count takes a loop's body only once."""
    found = products(traced.jaxpr.jaxpr, jax.default_backend())
    return sum(product.flops * product.repeats for product in found)


def products(jaxpr: Jaxpr, platform: str, repeats: int = 1) -> Iterator[Product]:
    for equation in jaxpr.eqns:
        name, parameters = equation.primitive.name, equation.params
        if name in ("dot_general", "conv_general_dilated"):
            yield _product(equation, repeats)
        if name in _FUSED_ATTENTION:
            yield _fused_attention(equation, repeats)
            continue
        inner = list(jaxprs_in_params(parameters))
        if choices := parameters.get("branches_platforms"):  # None stands for any other.
            inner = [inner[next(i for i, c in enumerate(choices) if c is None or platform in c)]]
        for each in inner:
            yield from products(each, platform, repeats * parameters.get("length", 1))


def _product(equation: JaxprEqn, repeats: int) -> Product:
    arrays: list[Any] = [variable.aval for variable in (*equation.invars, *equation.outvars)]
    _, right, result = arrays
    axes, precision = equation.params["dimension_numbers"], equation.params["precision"]
    summed = axes[0][1] if equation.primitive.name == "dot_general" else axes.rhs_spec[1:]
    flops = 2 * result.size * math.prod(right.shape[axis] for axis in summed)
    named = precision[0] if isinstance(precision, tuple) else precision
    name = named.name.lower() if named else "default"
    return Product(flops, repeats, right.dtype.name, name)


def _fused_attention(equation: JaxprEqn, repeats: int) -> Product:
    query: Any = equation.invars[0].aval
    flops = 2 * query.size * query.shape[1] * _FUSED_ATTENTION[equation.primitive.name]
    return Product(flops, repeats, query.dtype.name, "default")


def matmul_rate(dtype: str) -> float:
    """FLOP/s of a large matrix product on one device."""
    side = 1536 if jax.default_backend() == "cpu" else 8192
    matrix, multiply = jnp.ones((side, side), array_type(dtype)), jax.jit(jnp.matmul)
    seconds = []
    with products_in(dtype):
        for _ in range(6):
            started = time.perf_counter()
            multiply(matrix, matrix).block_until_ready()
            seconds.append(time.perf_counter() - started)
    return 2 * side**3 / min(seconds)
