"""The Vision Transformer that gives MANIQA its features."""

import jax
import jax.numpy as jnp
from flax import nnx

from vld_jax.models.layers import Attention, Layers, Mlp, call, to_squares
from vld_jax.models.maniqa.cells import CELL
from vld_jax.models.maniqa.settings import ManiqaSettings
from vld_jax.models.maniqa.stem import Stem
from vld_jax.models.maniqa.temporal import CHANGE_FEATURES, change_features

NORM_EPSILON = 1e-6
MLP_RATIO = 4


class VitBlock(nnx.Module):
    def __init__(self, width: int, heads: int, layers: Layers) -> None:
        self.norm1 = layers.norm(width, NORM_EPSILON)
        self.attn = Attention(width, heads, layers)
        self.norm2 = layers.norm(width, NORM_EPSILON)
        self.mlp = Mlp(width, MLP_RATIO * width, layers)

    def __call__(self, x: jax.Array) -> jax.Array:
        x = x + self.attn(self.norm1(x))
        return x + self.mlp(self.norm2(x))


class VitFeatures(nnx.Module):
    """A ViT that ends at the last feature block."""

    def __init__(self, settings: ManiqaSettings, layers: Layers, remat: bool) -> None:
        self.settings, self.remat = settings, remat
        self.stem = Stem(settings, layers) if settings.stem_width else None
        inputs = self.stem.outputs if self.stem else settings.vit_patch**2 * 3
        self.patch_embed = layers.linear(inputs, settings.width)
        self.cls_token = layers.embedding(1, settings.width)
        self.pos_embed = layers.embedding(1 + settings.grid**2, settings.width)
        self.blocks = nnx.List(
            VitBlock(settings.width, settings.heads, layers)
            for _ in range(settings.feature_blocks[-1] + 1)
        )
        # It starts at zero, so that a pretrained backbone at first gives what it always gave.
        changes = (settings.vit_patch // CELL) ** 2 * CHANGE_FEATURES
        is_needed = settings.previous and not self.stem
        self.change_embed = layers.linear(changes, settings.width, gain=0) if is_needed else None

    def __call__(self, image: jax.Array) -> jax.Array:
        """A tile in −1…1 to (tokens, feature blocks × width), without the class token."""
        tokens = self._embedded(image)
        x = jnp.concatenate([self.cls_token[...], tokens]) + self.pos_embed[...]
        x = x.astype(tokens.dtype)
        features = []
        for index, block in enumerate(self.blocks):
            x = call(block, x, remat=self.remat)
            if index in self.settings.feature_blocks:
                features.append(x[1:])
        return jnp.concatenate(features, axis=-1)

    def _embedded(self, tile: jax.Array) -> jax.Array:
        image, patch, count = tile[..., :3], self.settings.vit_patch, self.settings.grid**2
        change = change_features(image, tile[..., 3:]) if self.settings.previous else None
        patches = self.stem(image, change) if self.stem else to_squares(image, patch)
        tokens = self.patch_embed(patches.reshape(count, -1))
        if self.change_embed and change is not None:
            tokens += self.change_embed(to_squares(change, patch // CELL).reshape(count, -1))
        return tokens
