"""`fast`: a small fully convolutional network that gives each 8×8 block an energy.

The intact picture of a list should have the least energy in all. A second output, the chance that
a block is damaged, draws the damage map and steadies training.
"""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp
from flax import nnx
from jax.typing import DTypeLike

from vld_jax.models import checks
from vld_jax.models.fast.cells import CHANNELS, LOST, PADDING
from vld_jax.models.fast.convolution import convolve
from vld_jax.models.layers import call
from vld_jax.models.precision import array_type, products_in

_LOST_LOGIT = 40.0  # A block that was never written needs no judgement.
_DAMAGE_SHARE = 0.1  # Ranking stops learning from gross damage, so the damage map adds to energy.


@dataclasses.dataclass(frozen=True)
class FastSettings:
    cell_width: int = 32
    width: int = 48
    depth: int = 2  # Residual layers, each of which sees one block further
    motion: bool = True  # Whether to follow motion, or only subtract the previous picture

    def __post_init__(self) -> None:
        checks.require_whole("cell_width", self.cell_width, 2, 1024)
        checks.require_whole("width", self.width, 2, 1024)
        checks.require_whole("depth", self.depth, 0, 64)
        checks.require_switch("motion", self.motion)


class BlockMaps(NamedTuple):
    energy: jax.Array
    damage_logit: jax.Array


class Convolution(nnx.Module):
    """Its kernel is stored as one matrix, which is what Muon optimises."""

    def __init__(
        self, side: int, inputs: int, outputs: int, dtype: DTypeLike, rngs: nnx.Rngs
    ) -> None:
        self.side = side
        self.linear = nnx.Linear(side * side * inputs, outputs, dtype=dtype, rngs=rngs)

    def __call__(self, x: jax.Array) -> jax.Array:
        kernel = self.linear.kernel[...].reshape(self.side, self.side, x.shape[-1], -1)
        assert self.linear.bias is not None
        return convolve(x, kernel.astype(x.dtype)) + self.linear.bias[...].astype(x.dtype)


def _in_fours(x: jax.Array) -> jax.Array:
    """Joins the channels of each 2×2 square, for a convolution of stride 2."""
    batch, rows, columns, _ = x.shape
    squares = x.reshape(batch, rows // 2, 2, columns // 2, -1).swapaxes(2, 3)
    return squares.reshape(batch, rows // 2, columns // 2, -1)


def _bordered(x: jax.Array) -> jax.Array:
    return jnp.pad(x, ((0, 0), (1, 1), (1, 1), (0, 0)))


class Residual(nnx.Module):
    def __init__(self, width: int, dtype: DTypeLike, rngs: nnx.Rngs) -> None:
        self.narrow = nnx.Linear(width, width // 2, dtype=dtype, rngs=rngs)
        self.spread = Convolution(3, width // 2, width, dtype, rngs)

    def __call__(self, x: jax.Array, inside: jax.Array | bool = True) -> jax.Array:
        return nnx.relu(x + self.spread(_bordered(nnx.relu(self.narrow(x)) * inside)))


class Fast(nnx.Module):
    def __init__(
        self,
        settings: FastSettings,
        *,
        rngs: nnx.Rngs,
        dtype: DTypeLike = jnp.float32,
        remat: bool = False,
    ) -> None:
        self.settings, self.dtype, self.remat = settings, dtype, remat
        width, dtype = settings.width, array_type(dtype)
        self.cells = nnx.Linear(CHANNELS, settings.cell_width, dtype=dtype, rngs=rngs)
        self.corners = nnx.Linear(4 * settings.cell_width, width, dtype=dtype, rngs=rngs)
        self.blocks = Convolution(2, width, width, dtype, rngs)
        self.context = nnx.List(Residual(width, dtype, rngs) for _ in range(settings.depth))
        self.head = nnx.Linear(width, 2, dtype=dtype, rngs=rngs)

    def __call__(self, cells: jax.Array) -> BlockMaps:
        """From a batch of `cell_features` to maps of half as many rows and columns."""
        with products_in(self.dtype):
            return self._maps(cells)

    def _maps(self, cells: jax.Array) -> BlockMaps:
        # Padding acts as the zeros round a picture do, so it changes no block inside.
        inside = cells[..., LOST, None] != PADDING
        x = nnx.relu(self.cells(cells.astype(array_type(self.dtype)) / 32)) * inside
        # The border centres this layer on the corners of the codec's blocks, across their edges.
        x = nnx.relu(self.corners(_in_fours(_bordered(x))))
        x = nnx.relu(self.blocks(x))
        for layer in self.context:
            x = call(layer, x, inside[:, ::2, ::2], remat=self.remat)
        outputs = self.head(x).astype(jnp.float32) - 2  # Most blocks are intact.
        lost = cells[:, ::2, ::2, LOST] > 0
        damage_logit = jnp.where(lost, _LOST_LOGIT, outputs[..., 1])
        energy = nnx.softplus(outputs[..., 0]) + _DAMAGE_SHARE * nnx.softplus(damage_logit)
        return BlockMaps(energy, damage_logit)
