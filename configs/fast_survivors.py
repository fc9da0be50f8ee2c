"""Tunes `fast` on lists of repairs that pass the slice check, with a loss over the whole list.

    vld build --videos VIDEOS --config survivors
    vld train --config configs/fast_survivors.py

It goes on from the built-in model, or from `pretrained`. The result is worse at gross damage, so
`fast` uses it only for survivors under CAVLC. docs/models.md has its figures.
"""

from ml_collections import ConfigDict

from vld_jax.training.settings import base_config


def get_config() -> ConfigDict:
    config = base_config("fast")
    config.dataset = "survivors"
    config.pretrained = "fast"
    config.steps = 10_000
    config.batch_size = 8
    config.accumulation = 8  # Four pairs at a time fit a CPU's cache. Set 1 on an accelerator.
    config.optimizer = "muon"
    config.learning_rate = 1.2e-3
    config.weight_decay = 0.05
    config.warmup_steps = 100
    config.decay_share = 0.8
    config.clip_norm = 2.0
    config.log_every = 250
    config.checkpoint_every = 1000
    config.validate_every = 2500
    config.validation_lists = 1500
    config.best_by = "list_accuracy"
    return config
