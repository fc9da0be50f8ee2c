"""Pixels as the models take them: RGB from 0 to 255, whole or float."""

from typing import Any

import jax
import jax.numpy as jnp

from vld_jax.media.video.picture import warn_of_unit_range


def check_range(pixels: Any) -> None:
    """Warns of pixels from 0 to 1. Under `jit` or `vmap` their values are not known."""
    if isinstance(pixels, jax.core.Tracer):
        pixels = pixels.to_concrete_value()
    if pixels is not None and jnp.issubdtype(pixels.dtype, jnp.floating):
        warn_of_unit_range(jax.device_get(pixels))


def with_gradient_of(smooth: jax.Array, rounded: jax.Array) -> jax.Array:
    """The straight-through estimator, as rounding itself has a gradient of zero."""
    return jax.lax.stop_gradient(rounded) + (smooth - jax.lax.stop_gradient(smooth))
