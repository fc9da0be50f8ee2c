"""Convolution without padding, whose gradients are such convolutions too.

XLA's own gradients miss its quick CPU kernels, and inside a loop they are ten times slower.
"""

import jax
import jax.numpy as jnp


def _convolve(x: jax.Array, kernel: jax.Array) -> jax.Array:
    layout = ("NHWC", "HWIO", "NHWC")
    # Named here, since the gradient is traced outside the model's own choice of precision.
    return jax.lax.conv_general_dilated(
        x, kernel, (1, 1), "VALID", dimension_numbers=layout, precision="highest"
    )


def _backward(saved: tuple[jax.Array, jax.Array], upstream: jax.Array) -> tuple[jax.Array, ...]:
    x, kernel = saved
    border = (len(kernel) - 1,) * 2
    # The barrier stops XLA from folding the padding back into a slow convolution.
    padded = jax.lax.optimization_barrier(jnp.pad(upstream, ((0, 0), border, border, (0, 0))))
    for_x = _convolve(padded, kernel[::-1, ::-1].swapaxes(2, 3))
    for_kernel = _convolve(x.transpose(3, 1, 2, 0), upstream.transpose(1, 2, 0, 3))
    return for_x, for_kernel.transpose(1, 2, 0, 3)


convolve = jax.custom_vjp(_convolve)
convolve.defvjp(lambda x, kernel: (_convolve(x, kernel), (x, kernel)), _backward)
