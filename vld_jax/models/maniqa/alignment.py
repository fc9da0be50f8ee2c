"""Block matching within a tile, which aligns the previous picture with the present one.

It is in JAX, so that an export holds it. Blocks lie along the last axis, so that a CPU works on
many at once.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from vld_jax.models.maniqa.settings import BLOCK

REACH = 8  # In pixels, each way

_BORDER = REACH + 1  # The slopes of a match need one more.
_COST_A_PIXEL_MOVED = 2  # In summed levels. It keeps flat areas from wandering.
_DAMPING = 16.0


class Alignment(NamedTuple):
    motion: jax.Array  # Rows × columns of blocks × (down, right), in pixels with fractions
    residual: jax.Array  # For each pixel, what the motion does not explain
    past_seams: jax.Array  # Rows × columns × (left, top): the steps at its edges before it moved


def align(luma: jax.Array, previous: jax.Array) -> Alignment:
    """Both are square, in levels, with a side that is a multiple of 8."""
    count = len(luma) // BLOCK
    blocks, around = jax.lax.optimization_barrier((_windows(luma, 0), _windows(previous, _BORDER)))
    whole = _best_moves(blocks, around[1:-1, 1:-1])
    matches = _matches(around, whole)
    inner = matches[1:-1, 1:-1]
    slope_down = (matches[2:, 1:-1] - matches[:-2, 1:-1]) / 2
    slope_right = (matches[1:-1, 2:] - matches[1:-1, :-2]) / 2
    down, right = _fractions(blocks - inner, slope_down, slope_right)
    residual = blocks - inner - down * slope_down - right * slope_right
    seams = abs(inner[:, 0] - matches[1:-1, 0]).mean(0), abs(inner[0] - matches[0, 1:-1]).mean(0)
    return Alignment(
        (whole + jnp.stack([down, right], axis=-1)).reshape(count, count, 2),
        residual.reshape(BLOCK, BLOCK, count, count).transpose(2, 0, 3, 1).reshape(luma.shape),
        jnp.stack(seams, axis=-1).reshape(count, count, 2),
    )


def _windows(plane: jax.Array, border: int) -> jax.Array:
    """Each block with a border, as (side, side, blocks)."""
    lines = np.arange(-border, BLOCK + border)[:, None] + np.arange(0, len(plane), BLOCK)
    lines = lines.clip(0, len(plane) - 1)
    windows = plane[lines].transpose(2, 0, 1)[lines]
    return windows.transpose(2, 0, 3, 1).reshape(len(lines), len(lines), -1)


def _best_moves(blocks: jax.Array, around: jax.Array) -> jax.Array:
    """For each block, the whole move with the least summed absolute difference."""
    span = 2 * REACH + 1
    moves = np.indices((span, span)).reshape(2, -1).T - REACH
    # A CPU takes 16-bit numbers four times as fast, if XLA does not fuse this with its neighbours.
    whole_levels = tuple(jnp.rint(each).astype("int16") for each in (blocks, around))
    blocks, around = jax.lax.optimization_barrier(whole_levels)
    mismatch = sum(
        (
            abs(around[i : i + span, j : j + span] - blocks[i, j])
            for i, j in np.ndindex(BLOCK, BLOCK)
        ),
        start=_COST_A_PIXEL_MOVED * abs(moves).sum(1, dtype=np.int16).reshape(span, span, 1),
    )
    # With each move's number as its last digit, plain minima find it. `argmin` is ten times slower.
    numbers = np.arange(len(moves), dtype=np.int32).reshape(span, span, 1)
    numbered = jax.lax.optimization_barrier(mismatch).astype("int32") * len(moves) + numbers
    least = functools.reduce(jnp.minimum, functools.reduce(jnp.minimum, numbered))
    return jnp.asarray(moves)[least % len(moves)]


def _matches(around: jax.Array, moves: jax.Array) -> jax.Array:
    """Where each block came from, with a border of one pixel."""

    def match(window: jax.Array, move: jax.Array) -> jax.Array:
        return jax.lax.dynamic_slice(window, REACH + move, (BLOCK + 2, BLOCK + 2))

    return jax.vmap(match, in_axes=(2, 0), out_axes=2)(around, moves)


def _fractions(
    difference: jax.Array, slope_down: jax.Array, slope_right: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """One Lucas–Kanade step for each block."""

    def dot(first: jax.Array, second: jax.Array) -> jax.Array:
        return (first * second).sum((0, 1))

    yy, xx = (dot(slope, slope) + _DAMPING for slope in (slope_down, slope_right))
    xy = dot(slope_down, slope_right)
    along_y, along_x = dot(difference, slope_down), dot(difference, slope_right)
    determinant = jnp.maximum(yy * xx - xy * xy, 1)
    down, right = xx * along_y - xy * along_x, yy * along_x - xy * along_y
    return (down / determinant).clip(-1, 1), (right / determinant).clip(-1, 1)
