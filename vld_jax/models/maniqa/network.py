"""MANIQA: ViT features, two stages of TAB and SSTB, and the two-branch head."""

import jax
import jax.numpy as jnp
from flax import nnx

from vld_jax.models.custom import TileModel
from vld_jax.models.dropout import Seed, split_seed
from vld_jax.models.layers import Layers, call
from vld_jax.models.maniqa.head import Head
from vld_jax.models.maniqa.settings import ManiqaSettings
from vld_jax.models.maniqa.sstb import Sstb
from vld_jax.models.maniqa.tab import Tab
from vld_jax.models.maniqa.vit import VitFeatures
from vld_jax.models.noise import seed_from
from vld_jax.models.pixels import check_range
from vld_jax.models.precision import products_in


class Stage(nnx.Module):
    """Two TABs, a 1×1 convolution to fewer channels, and an SSTB."""

    def __init__(
        self, settings: ManiqaSettings, inputs: int, outputs: int, layers: Layers, remat: bool
    ) -> None:
        self.remat = remat
        self.tabs = nnx.List(Tab(settings, layers, remat) for _ in range(2))
        self.conv = layers.linear(inputs, outputs)
        self.sstb = Sstb(settings, outputs, layers, remat)

    def attend_channels(self, tokens: jax.Array, seed: Seed) -> jax.Array:
        x = tokens.T
        for tab, tab_seed in zip(self.tabs, split_seed(seed, len(self.tabs)), strict=True):
            x = call(tab, x, tab_seed, remat=self.remat)
        return x.T

    def __call__(self, tokens: jax.Array, seed: Seed) -> jax.Array:
        tab_seed, sstb_seed = split_seed(seed, 2)
        return self.sstb(self.conv(self.attend_channels(tokens, tab_seed)), sstb_seed)


class Maniqa(TileModel):
    Settings = ManiqaSettings

    vit: VitFeatures
    stage1: Stage
    stage2: Stage
    head: Head

    def build(self, rngs: nnx.Rngs) -> None:
        settings, remat = self.settings, self.remat
        layers, width = Layers(rngs, self.dtype), settings.width
        self.vit = VitFeatures(settings, layers, remat)
        self.stage1 = Stage(settings, len(settings.feature_blocks) * width, width, layers, remat)
        self.stage2 = Stage(settings, width, width // 2, layers, remat)
        self.head = Head(width // 2, settings.dropout, layers)

    def __call__(self, tiles: jax.Array, keys: jax.Array | None = None) -> jax.Array:
        """Scores RGB (batch, tile, tile, 3) from 0 to 255. Training gives one key an example."""
        check_range(tiles)
        return self._scores(self.score, tiles, keys)  # Its blocks see to rounding and to `remat`.

    def score(self, tile: jax.Array, key: jax.Array | None) -> jax.Array:
        return self.head(self.tokens(tile, key), _seeds(key)[2])

    def tokens(self, tile: jax.Array, key: jax.Array | None = None) -> jax.Array:
        """What the head takes: (grid², width / 2)."""
        first, second, _ = _seeds(key)
        return self.stage2(self.stage1(self.vit(to_unit_range(tile)), first), second)

    def token_maps(self, tiles: jax.Array) -> tuple[jax.Array, jax.Array]:
        """The head's scores and weights, each of shape (batch, grid, grid)."""
        with products_in(self.dtype):
            scores, weights = jax.vmap(lambda tile: self.head.branches(self.tokens(tile)))(tiles)
        shape = -1, self.settings.grid, self.settings.grid
        return scores.reshape(shape), weights.reshape(shape)


def _seeds(key: jax.Array | None) -> list[Seed]:
    """For the two stages and the head."""
    return split_seed(None if key is None else seed_from(key), 3)


def to_unit_range(pixels: jax.Array) -> jax.Array:
    """0…255 to −1…1."""
    return pixels.astype(jnp.float32) / 127.5 - 1
