"""The scale Swin transformer block (SSTB): attention inside shifting windows."""

import jax
import jax.numpy as jnp
import numpy as np
from flax import nnx

from vld_jax.models.dropout import Seed, drop_path, dropout, split_seed
from vld_jax.models.layers import Attention, Layers, Mlp, call, from_squares, to_squares
from vld_jax.models.maniqa.settings import ManiqaSettings

NORM_EPSILON = 1e-5
MASKED_LOGIT = -100.0


def relative_positions(window: int) -> np.ndarray:
    """For each pair of a window's tokens, the row of the bias table that holds their offset."""
    coordinates = np.indices((window, window)).reshape(2, -1)
    rows, columns = coordinates[:, :, None] - coordinates[:, None, :] + window - 1
    return rows * (2 * window - 1) + columns


def shift_mask(grid: int, window: int, shift: int) -> jax.Array:
    """Keeps apart the tokens that share a window only because the shift wrapped them round."""
    wrapped = jnp.arange(grid) >= grid - shift
    regions = to_squares((2 * wrapped[:, None] + wrapped)[..., None], window)
    return jnp.where(regions == regions.mT, 0, MASKED_LOGIT)


def neighbourhoods(x: jax.Array) -> jax.Array:
    """Each token's 3×3 neighbours along the channels: a linear layer on them is a convolution."""
    size, padded = len(x), jnp.pad(x, ((1, 1), (1, 1), (0, 0)))
    return jnp.concatenate([padded[i : i + size, j : j + size] for i, j in np.ndindex(3, 3)], -1)


class SwinBlock(nnx.Module):
    def __init__(
        self, settings: ManiqaSettings, width: int, shift: int, drop_rate: float, layers: Layers
    ) -> None:
        self.window, self.shift, self.drop_rate = settings.window, shift, drop_rate
        self.norm1 = layers.norm(width, NORM_EPSILON)
        self.attn = Attention(width, settings.swin_heads, layers)
        self.position_bias = layers.embedding((2 * self.window - 1) ** 2, settings.swin_heads)
        self.norm2 = layers.norm(width, NORM_EPSILON)
        self.mlp = Mlp(width, settings.swin_mlp, layers)

    def __call__(self, x: jax.Array, seed: Seed) -> jax.Array:
        attention_seed, mlp_seed = split_seed(seed, 2)
        x = x + drop_path(self._attend_in_windows(self.norm1(x)), self.drop_rate, attention_seed)
        return x + drop_path(self.mlp(self.norm2(x)), self.drop_rate, mlp_seed)

    def _attend_in_windows(self, x: jax.Array) -> jax.Array:
        bias = self.position_bias[...][relative_positions(self.window)].transpose(2, 0, 1)
        if self.shift:
            bias = bias + shift_mask(len(x), self.window, self.shift)[:, None]
        windows = to_squares(jnp.roll(x, -self.shift, (0, 1)), self.window)
        attended = from_squares(self.attn(windows, bias), self.window, len(x))
        return jnp.roll(attended, self.shift, (0, 1))


class SwinGroup(nnx.Module):
    """x + scale · ReLU(conv3×3(swin(swin(x))))."""

    def __init__(
        self, settings: ManiqaSettings, width: int, drop_rates: list[float], layers: Layers
    ) -> None:
        self.scale = settings.scale
        shift = settings.window // 2 if settings.grid > settings.window else 0
        self.blocks = nnx.List(
            SwinBlock(settings, width, block_shift, rate, layers)
            for block_shift, rate in zip((0, shift), drop_rates, strict=True)
        )
        self.conv = layers.linear(9 * width, width)

    def __call__(self, x: jax.Array, seed: Seed) -> jax.Array:
        branch = x
        for block, block_seed in zip(self.blocks, split_seed(seed, 2), strict=True):
            branch = block(branch, block_seed)
        return x + self.scale * jax.nn.relu(self.conv(neighbourhoods(branch)))


class Sstb(nnx.Module):
    def __init__(self, settings: ManiqaSettings, width: int, layers: Layers, remat: bool) -> None:
        self.settings, self.remat = settings, remat
        drop_rates = np.linspace(0, settings.stochastic_depth, 4).reshape(2, 2).tolist()
        self.groups = nnx.List(SwinGroup(settings, width, rates, layers) for rates in drop_rates)

    def __call__(self, tokens: jax.Array, seed: Seed) -> jax.Array:
        """(tokens, channels) to the same."""
        dropout_seed, *group_seeds = split_seed(seed, 3)
        x = dropout(tokens, self.settings.dropout, dropout_seed)
        x = x.reshape(self.settings.grid, self.settings.grid, -1)
        for group, group_seed in zip(self.groups, group_seeds, strict=True):
            x = call(group, x, group_seed, remat=self.remat)
        return x.reshape(tokens.shape)
