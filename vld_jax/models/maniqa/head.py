"""MANIQA's two-branch head: a weighted mean of the tokens' scores."""

import jax
import jax.numpy as jnp
from flax import nnx

from vld_jax.models.dropout import Seed, dropout, split_seed
from vld_jax.models.layers import Layers


class Branch(nnx.Module):
    """One number a token, which begins near `start`."""

    def __init__(self, width: int, dropout_rate: float, start: float, layers: Layers) -> None:
        self.dropout_rate = dropout_rate
        self.hidden = layers.linear(width, width)
        self.out = layers.linear(width, 1, gain=0.1, bias=start)

    def __call__(self, tokens: jax.Array, seed: Seed) -> jax.Array:
        hidden = dropout(jax.nn.relu(self.hidden(tokens)), self.dropout_rate, seed)
        return self.out(hidden)[:, 0].astype(jnp.float32)


class Head(nnx.Module):
    def __init__(self, width: int, dropout_rate: float, layers: Layers) -> None:
        # A score that began below zero would get no gradient through its ReLU.
        self.score = Branch(width, dropout_rate, 0.5, layers)
        self.weight = Branch(width, dropout_rate, 0.0, layers)

    def __call__(self, tokens: jax.Array, seed: Seed) -> jax.Array:
        scores, weights = self.branches(tokens, seed)
        return jnp.sum(weights * scores)

    def branches(self, tokens: jax.Array, seed: Seed = None) -> tuple[jax.Array, jax.Array]:
        """Each token's score and weight."""
        score_seed, weight_seed = split_seed(seed, 2)
        scores = jax.nn.relu(self.score(tokens, score_seed))
        # This is sigmoid / Σ sigmoid, and stays finite where every sigmoid underflows.
        weights = jax.nn.softmax(jax.nn.log_sigmoid(self.weight(tokens, weight_seed)))
        return scores, weights
