"""The papers' CNN: contrast normalisation, one layer of filters, and three dense layers."""

import dataclasses
import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
from flax import nnx
from jax.typing import DTypeLike

from vld_jax.media.video.colour import LOST_MODES
from vld_jax.models import checks
from vld_jax.models.cnn.batching import map_examples
from vld_jax.models.cnn.contrast import MAX_WINDOW, WINDOW, luma, normalise_contrast
from vld_jax.models.cnn.extremes import banded_extremes, direct_extremes, windowed_extremes
from vld_jax.models.dropout import Seed, dropout, seeds_from
from vld_jax.models.layers import Layers, call
from vld_jax.models.pixels import check_channels, check_range, tile_channels
from vld_jax.models.precision import array_type, products_in

FILTERS = 50
FILTER_SIDE = 7
HIDDEN = 800


@dataclasses.dataclass(frozen=True)
class CnnSettings:
    tile: int = 64
    colour: str = "rgb"
    lost: str = "dctt"  # "black" is the 2023 paper's NL variant.
    dropout: float = 0.5
    contrast_window: int = WINDOW
    contrast_constant: float = 1.0  # In levels. The authors' code has 255, with a window of 3.
    previous: bool = False  # Whether a tile has three more channels, from the previous picture

    def __post_init__(self) -> None:
        checks.require_whole("tile", self.tile, 16, 1024)
        checks.require_multiple("tile", self.tile, 2, "a chroma sample")
        checks.require_choice("colour", self.colour, ("rgb", "y"))
        checks.require_choice("lost", self.lost, LOST_MODES)
        checks.require_switch("previous", self.previous)
        checks.require_number("dropout", self.dropout, below=1)
        window, constant = self.contrast_window, self.contrast_constant
        checks.require_whole("contrast_window", window, 3, MAX_WINDOW)
        checks.require(window % 2 == 1, "contrast_window", window, "odd")
        checks.require_number("contrast_constant", constant)
        checks.require(constant > 0, "contrast_constant", constant, "above 0")

    @property
    def patch(self) -> int:
        return self.tile

    @property
    def stride(self) -> int:
        return self.tile


class Cnn(nnx.Module):
    def __init__(
        self,
        settings: CnnSettings,
        *,
        rngs: nnx.Rngs,
        dtype: DTypeLike = jnp.float32,
        remat: bool = False,
    ) -> None:
        self.settings, self.dtype, self.remat = settings, dtype, remat
        layers = Layers(rngs, dtype)
        channels = tile_channels(settings) // (1 if settings.colour == "rgb" else 3)
        self.filters = layers.linear(FILTER_SIDE**2 * channels, FILTERS)
        self.fc1 = layers.linear(2 * FILTERS, HIDDEN)
        self.fc2 = layers.linear(HIDDEN, HIDDEN)
        self.out = layers.linear(HIDDEN, 1, gain=0.1, bias=0.5)

    def __call__(self, tiles: jax.Array, keys: jax.Array | None = None) -> jax.Array:
        """Scores RGB (batch, tile, tile, 3) from 0 to 255. Training gives one key an example."""
        check_range(tiles)
        check_channels(tiles, self.settings)
        on_cpu = functools.partial(
            self._features, banded_extremes if keys is None else windowed_extremes
        )
        with products_in(self.dtype):
            features = jax.lax.platform_dependent(
                tiles,
                cpu=functools.partial(map_examples, on_cpu),
                default=jax.vmap(functools.partial(self._features, self._direct_extremes)),
            )
            return jax.vmap(self._regress)(features, seeds_from(keys))

    def _features(self, extremes: Callable[..., jax.Array], tile: jax.Array) -> jax.Array:
        settings = self.settings
        channels = tile if settings.colour == "rgb" else luma(tile)
        image = normalise_contrast(
            channels, settings.lost == "black", settings.contrast_window, settings.contrast_constant
        )
        kernel = self.filters.kernel[...].reshape(FILTER_SIDE, FILTER_SIDE, -1, FILTERS)
        assert self.filters.bias is not None
        return (extremes(image, kernel) + self.filters.bias[...]).ravel()

    def _direct_extremes(self, image: jax.Array, kernel: jax.Array) -> jax.Array:
        image, kernel = (each.astype(array_type(self.dtype)) for each in (image, kernel))
        return call(direct_extremes, image, kernel, remat=self.remat)

    def _regress(self, features: jax.Array, seed: Seed) -> jax.Array:
        hidden = jax.nn.relu(self.fc2(jax.nn.relu(self.fc1(features))))
        # Only a linear layer follows the dropout, so inference gives training's mean score.
        return self.out(dropout(hidden, self.settings.dropout, seed))[0].astype(jnp.float32)
