"""Pixels as the models take them: RGB from 0 to 255, whole or float."""

from typing import Any

import jax
import jax.numpy as jnp

from vld_jax.media.video.picture import warn_of_unit_range
from vld_jax.support.errors import InputError


def tile_channels(settings: Any) -> int:
    return 6 if settings.previous else 3


def with_previous(rgb: Any, previous: Any | None) -> Any:
    """Six channels, in NumPy or JAX. Black stands in for a missing previous picture."""
    xp = rgb.__array_namespace__()
    past = xp.zeros_like(rgb) if previous is None else xp.broadcast_to(previous, rgb.shape)
    return xp.concatenate([rgb, past], axis=-1)


def check_channels(tiles: Any, settings: Any) -> None:
    if tiles.shape[-1] != tile_channels(settings):
        raise InputError(
            f"model.previous is {str(settings.previous).lower()}, so a tile has "
            f"{tile_channels(settings)} channels, not {tiles.shape[-1]}"
        )


def check_range(pixels: Any) -> None:
    """Warns of pixels from 0 to 1. Under `jit` or `vmap` their values are not known."""
    if isinstance(pixels, jax.core.Tracer):
        pixels = pixels.to_concrete_value()
    if pixels is not None and jnp.issubdtype(pixels.dtype, jnp.floating):
        warn_of_unit_range(jax.device_get(pixels))


def with_gradient_of(smooth: jax.Array, rounded: jax.Array) -> jax.Array:
    """The straight-through estimator, as rounding itself has a gradient of zero."""
    return jax.lax.stop_gradient(rounded) + (smooth - jax.lax.stop_gradient(smooth))
