"""The CNN's local contrast normalisation."""

import jax
import jax.numpy as jnp

WINDOW = 7
AREA = WINDOW**2
MAX_WINDOW = 13  # The sums of a larger one overflow.
FLAT_VALUE = -0.013


def luma(rgb: jax.Array) -> jax.Array:
    """BT.601 luma from 0 to 255, in whole numbers so that a flat area stays exactly flat."""
    red, green, blue = jnp.split(rgb.astype(jnp.int32), 3, axis=-1)
    return (299 * red + 587 * green + 114 * blue + 500) // 1000


def normalise_contrast(
    tile: jax.Array, mark_flat: bool, window: int = WINDOW, constant: float = 1.0
) -> jax.Array:
    """(v − μ) / (σ + constant) for each channel of 8-bit (height, width, channels).

    The window is mirrored at a tile's edges. `mark_flat` is the "NL" rule, which tells a flat
    area that was received from a black one that was lost.
    """
    values = tile.astype(jnp.int32)
    border, area = (window // 2, window // 2), window**2
    padded = jnp.pad(values, (border, border, (0, 0)), "symmetric")
    # The sums are whole numbers, so σ = 0 is exact.
    total = _window_sums(padded, window)
    spread = area * _window_sums(padded * padded, window) - total * total
    normalised = (area * values - total) / (jnp.sqrt(spread.astype(jnp.float32)) + area * constant)
    if mark_flat:
        return jnp.where((spread == 0) & (total != 0), FLAT_VALUE, normalised)
    return normalised


def _window_sums(x: jax.Array, window: int) -> jax.Array:
    for shape in ((window, 1, 1), (1, window, 1)):
        x = jax.lax.reduce_window(x, 0, jax.lax.add, shape, (1, 1, 1), "VALID")
    return x
