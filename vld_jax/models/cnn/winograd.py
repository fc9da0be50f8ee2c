"""A convolution with less than half the multiplications: Winograd's method down the columns.

Four rows of output from filters seven rows high take ten products instead of 28. The transforms
magnify rounding errors, so this is for float32 alone.
"""

import jax
import jax.numpy as jnp
import numpy as np

BAND = 4  # Rows of output that are computed together.


def band_rows(height: int, side: int) -> np.ndarray:
    """(BAND, bands): the output row at each place. The last band is flush with the edge."""
    outputs = height - side + 1
    return np.arange(BAND)[:, None] + np.minimum(np.arange(0, outputs, BAND), outputs - BAND)


def _powers(points: int, terms: int) -> np.ndarray:
    """Evaluates a polynomial at the tangents of evenly spread angles, scaled to stay finite."""
    angles, degrees = np.pi * np.arange(points)[:, None] / points, np.arange(terms)
    return np.sin(angles) ** degrees * np.cos(angles) ** degrees[::-1]


def convolve_in_bands(image: jax.Array, kernel: jax.Array) -> jax.Array:
    """(height, width, channels) and (side, side, channels, filters), without padding.

    The result is (BAND, filters, bands, columns); `band_rows` gives its rows.
    """
    (height, width, _), (side, _, _, filters) = image.shape, kernel.shape
    points, columns = BAND + side - 1, width - side + 1
    to_image, to_kernel, to_output = (
        matrix.astype(np.float32)
        for matrix in (
            np.linalg.inv(_powers(points, points)).T,
            _powers(points, side),
            _powers(points, BAND).T,
        )
    )
    rows = np.arange(points)[:, None] + band_rows(height, side)[0]
    bands = jnp.tensordot(to_image, image.swapaxes(1, 2)[rows], 1).swapaxes(1, 2)
    shifted = jnp.stack([bands[..., j : j + columns] for j in range(side)], axis=1)
    weights = jnp.tensordot(to_kernel, jnp.moveaxis(kernel, 3, 1), 1).reshape(points, filters, -1)
    products = weights @ shifted.reshape(points, weights.shape[2], -1)
    return jnp.matmul(to_output, products.reshape(points, -1)).reshape(BAND, filters, -1, columns)
