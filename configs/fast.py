"""The default model, `fast`. docs/models.md is its model card.

vld build --videos VIDEOS --config pairs
python -m vld_jax.train --config configs/fast.py
"""

from ml_collections import ConfigDict

from vld_jax.training.settings import base_config


def get_config() -> ConfigDict:
    config = base_config("fast")
    config.dataset = "pairs"
    config.keep_subtle = 0.3
    config.keep_extreme = 0.35
    config.steps = 32_000
    config.batch_size = 32
    config.accumulation = 8  # Four pairs at a time fit a CPU's cache. Set 1 on an accelerator.
    config.optimizer = "muon"
    config.learning_rate = 2.5e-3
    config.weight_decay = 0.05
    config.warmup_steps = 100
    config.decay_share = 0.8
    config.clip_norm = 2.0
    config.log_every = 250
    config.checkpoint_every = 1000
    config.validate_every = 4000
    config.validation_lists = 4000
    config.best_by = "list_accuracy"
    return config
