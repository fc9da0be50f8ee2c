"""How exactly a model computes.

Left to itself, XLA rounds the inputs of a float32 product to bfloat16 on a TPU, and to TF32 on a
recent GPU. Here float32 is float32 on every platform, and rounding is asked for by name.
"""

from contextlib import AbstractContextManager
from typing import Any

import jax
import jax.numpy as jnp
from jax.typing import DTypeLike

# A TPU has no TF32, and takes three bfloat16 passes for "high".
_PRECISIONS = {"float32": "highest", "tensorfloat32": "high", "bfloat16": "default"}
DTYPES = tuple(_PRECISIONS)


def array_type(dtype: DTypeLike) -> Any:
    """TF32 is a way to multiply. Its arrays are float32."""
    return jnp.dtype("float32" if dtype_name(dtype) == "tensorfloat32" else dtype)


def products_in(dtype: DTypeLike) -> AbstractContextManager[None]:
    """Sets the precision of every matrix product and convolution that is traced inside."""
    return jax.default_matmul_precision(_PRECISIONS.get(dtype_name(dtype), "highest"))


def dtype_name(dtype: DTypeLike) -> str:
    return dtype if isinstance(dtype, str) else jnp.dtype(dtype).name
