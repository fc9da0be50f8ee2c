"""Training: settings, losses, and the sharded loop."""

from typing import TYPE_CHECKING

from vld_jax.support.lazy import export_lazily

if TYPE_CHECKING:
    from vld_jax.training.config_files import load_settings
    from vld_jax.training.logs import read_log
    from vld_jax.training.loop import train
    from vld_jax.training.losses import pair_scores, rcpl
    from vld_jax.training.settings import TrainSettings, base_config

__all__ = [
    "TrainSettings", "base_config", "load_settings", "pair_scores", "rcpl", "read_log", "train",
]  # fmt: skip

export_lazily(
    __name__,
    {
        "training.config_files": "load_settings",
        "training.logs": "read_log",
        "training.loop": "train",
        "training.losses": "pair_scores rcpl",
        "training.settings": "TrainSettings base_config",
    },
)
