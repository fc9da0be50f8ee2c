"""The CNN's local contrast normalisation."""

import itertools

import jax
import jax.numpy as jnp

from vld_jax.models.pixels import with_gradient_of

WINDOW = 7
MAX_WINDOW = 13  # The sums of a larger one overflow.
FLAT_VALUE = -0.013


def luma(rgb: jax.Array) -> jax.Array:
    """BT.601 luma from 0 to 255, in whole numbers so that a flat area stays exactly flat."""
    is_float = jnp.issubdtype(rgb.dtype, jnp.floating)
    samples = rgb.astype(jnp.float32 if is_float else jnp.int32)
    red, green, blue = (samples[..., colour::3] for colour in range(3))  # Of each picture in it
    thousandths = 299 * red + 587 * green + 114 * blue
    whole = (thousandths + 500) // 1000
    return with_gradient_of(thousandths / 1000, whole) if is_float else whole


def normalise_contrast(
    tile: jax.Array, mark_flat: bool, window: int = WINDOW, constant: float = 1.0
) -> jax.Array:
    """(v − μ) / (σ + constant) for each channel of (height, width, channels), from 0 to 255.

    The window is mirrored at a tile's edges. `mark_flat` is the "NL" rule, which tells a flat
    area that was received from a black one that was lost.
    """
    border = (window // 2, window // 2)
    padded = jnp.pad(tile, (border, border, (0, 0)), "symmetric")
    moments = _float_moments if jnp.issubdtype(tile.dtype, jnp.floating) else _whole_moments
    centred, spread = moments(tile, padded, window)
    is_flat = spread <= 0
    # The root has no gradient at zero, and the inner `where` keeps its NaN from leaking out.
    deviation = jnp.where(is_flat, 0, jnp.sqrt(jnp.where(is_flat, 1, spread).astype(jnp.float32)))
    normalised = centred / (deviation + window**2 * constant)
    return jnp.where(is_flat & (tile != 0), FLAT_VALUE, normalised) if mark_flat else normalised


def _whole_moments(tile: jax.Array, padded: jax.Array, window: int) -> tuple[jax.Array, jax.Array]:
    """n·(v − μ) and n²·σ² for a window of n pixels. In whole numbers, σ = 0 is exact."""
    padded, area = padded.astype(jnp.int32), window**2
    total = _window_sums(padded, window)
    spread = area * _window_sums(padded * padded, window) - total * total
    return area * tile.astype(jnp.int32) - total, spread


def _float_moments(tile: jax.Array, padded: jax.Array, window: int) -> tuple[jax.Array, jax.Array]:
    """The same with a gradient. Sums of differences from v do not cancel as sums of v would."""
    (height, width, _), padded = tile.shape, padded.astype(jnp.float32)
    offsets = itertools.product(range(window), repeat=2)
    differences = [tile - padded[i : i + height, j : j + width] for i, j in offsets]
    total = sum(differences, jnp.zeros(()))
    return total, window**2 * sum(each * each for each in differences) - total * total


def _window_sums(x: jax.Array, window: int) -> jax.Array:
    for shape in ((window, 1, 1), (1, window, 1)):
        x = jax.lax.reduce_window(x, 0, jax.lax.add, shape, (1, 1, 1), "VALID")
    return x
