"""`cell_features` of an RGB picture with no previous one, in JAX, so that they have a gradient."""

import jax
import jax.numpy as jnp

from vld_jax.media.video import colour
from vld_jax.models.fast.cells import CELL, CHANNELS
from vld_jax.models.fast.features import companded
from vld_jax.models.fast.motion import BLOCK
from vld_jax.models.pixels import with_gradient_of


def rgb_cell_features(rgb: jax.Array) -> jax.Array:
    """(height, width, 3) to (rows, columns, 96), as whole numbers in float32."""
    y, u, v = map(_rounded, colour.unrounded_yuv(rgb.astype(jnp.float32)))
    y, u, v = _whole_blocks(y, BLOCK), _whole_blocks(u, BLOCK // 2), _whole_blocks(v, BLOCK // 2)
    across, down = _steps(y, CELL)
    steps = [across, down, *_steps(u, CELL // 2), *_steps(v, CELL // 2)]
    edges = [
        _divided(abs(across[..., 0]).sum(2), 2),
        _divided(abs(down[..., 0, :]).sum(2), 2),
        _divided(abs(across[..., 1:]).sum((2, 3)), 6),
        _divided(abs(down[..., 1:, :]).sum((2, 3)), 6),
    ]
    levels = [_divided(y[2::4, 2::4] - 128, 2), u[1::2, 1::2] - 128, v[1::2, 1::2] - 128]
    cells = across.shape[:2]
    first = _rounded(companded(jnp.concatenate([each.reshape(*cells, -1) for each in steps], 2)))
    # No RGB pixel is lost, so that channel is zero, as are those of the previous picture.
    last = jnp.stack([*levels, jnp.zeros(cells), *(_rounded(companded(e)) for e in edges)], 2)
    unused = jnp.zeros((*cells, CHANNELS - first.shape[2] - last.shape[2]))
    return jnp.concatenate([first, unused, last], 2)


def _rounded(x: jax.Array) -> jax.Array:
    return with_gradient_of(x, jnp.rint(x))


def _divided(whole: jax.Array, divisor: int) -> jax.Array:
    return with_gradient_of(whole / divisor, whole // divisor)


def _whole_blocks(plane: jax.Array, side: int) -> jax.Array:
    return jnp.pad(plane, [(0, -length % side) for length in plane.shape], "edge")


def _steps(plane: jax.Array, side: int) -> list[jax.Array]:
    """Each sample less its left, then its upper neighbour, as (rows, columns, side, side)."""
    padded = jnp.pad(plane, ((1, 0), (1, 0)), "edge")
    steps = plane - padded[1:, :-1], plane - padded[:-1, 1:]
    return [each.reshape(len(plane) // side, side, -1, side).swapaxes(1, 2) for each in steps]
