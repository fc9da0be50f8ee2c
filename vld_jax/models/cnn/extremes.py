"""The CNN's feature layer: a convolution, then the maximum and the minimum of each map.

The three forms give the same values and gradients at different costs. Each takes one image
(height, width, channels) and a kernel (side, side, channels, filters), and gives (2, filters):
maxima, then minima.
"""

import jax
import jax.numpy as jnp

from vld_jax.models.cnn.winograd import band_rows, convolve_in_bands


def direct_extremes(image: jax.Array, kernel: jax.Array) -> jax.Array:
    """For accelerators."""
    maps = jax.lax.conv_general_dilated(
        image[None], kernel, (1, 1), "VALID", dimension_numbers=("NHWC", "HWIO", "NHWC")
    )
    return jnp.stack([maps.max((0, 1, 2)), maps.min((0, 1, 2))])


def banded_extremes(image: jax.Array, kernel: jax.Array) -> jax.Array:
    """For scoring on a CPU."""
    maps = convolve_in_bands(image, kernel)
    maps = maps.reshape(*maps.shape[:2], -1)  # XLA is quicker along one long axis.
    return jnp.stack([maps.max(2).max(0), maps.min(2).min(0)])


def windowed_extremes(image: jax.Array, kernel: jax.Array) -> jax.Array:
    """For training on a CPU. An extreme depends on one window, so only that is differentiated.

    This is not a custom_jvp, whose batch axis JAX 0.10 can misplace inside a vmapped scan.
    """
    side, _, channels, filters = kernel.shape
    lines = image.reshape(len(image), -1)

    def window(row: jax.Array, column: jax.Array) -> jax.Array:
        return jax.lax.dynamic_slice(lines, (row, column * channels), (side, side * channels))

    corners = _winning_corners(*jax.lax.stop_gradient((image, kernel)))
    windows = jax.vmap(jax.vmap(window))(*corners).reshape(2, filters, -1)
    return (windows * kernel.reshape(-1, filters).T).sum(2)


def _winning_corners(image: jax.Array, kernel: jax.Array) -> tuple[jax.Array, jax.Array]:
    """The extremes' rows and columns. argmax is far slower than max, so rows are found first."""
    maps = convolve_in_bands(image, kernel)
    _, filters, band_count, _ = maps.shape
    signs = jnp.array([1.0, -1.0])[:, None, None]
    row_extremes = jnp.stack([maps.max(3), maps.min(3)]).swapaxes(1, 2).reshape(2, filters, -1)
    places, bands = jnp.divmod((signs * row_extremes).argmax(2), band_count)
    rows = jnp.asarray(band_rows(len(image), len(kernel)))[places, bands]
    return rows, (signs * maps[places, jnp.arange(filters), bands]).argmax(2)
