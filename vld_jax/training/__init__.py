"""Training: settings, losses, and the sharded loop."""

from typing import TYPE_CHECKING

from vld_jax.lazy import export_lazily

if TYPE_CHECKING:
    from vld_jax.training.losses import pair_scores
    from vld_jax.training.settings import base_config

__all__ = ["base_config", "pair_scores"]

export_lazily(__name__, {"training.losses": "pair_scores", "training.settings": "base_config"})
