"""MANIQA's architecture with DCTT and RCPL, small enough to learn from scratch on two cores.

    python -m vld_jax.train --config configs/maniqa_small.py

A super-patch is 2×2 patches.
"""

from ml_collections import ConfigDict

from vld_jax.training.settings import base_config


def get_config() -> ConfigDict:
    config = base_config("maniqa")
    config.model.update(tile=64, vit_patch=16, width=32, heads=1, feature_blocks=(0, 1))
    config.model.update(swin_heads=1, swin_mlp=32, dropout=0.0, stochastic_depth=0.0)
    config.damage_focus = 0.85
    config.inter_share = 0.25
    config.steps = 5000
    config.batch_size = 16
    config.optimizer = "muon"  # From scratch, Adam stays for long at a constant score.
    config.learning_rate = 1.5e-3
    config.weight_decay = 0.1
    config.warmup_steps = 100
    config.decay_share = 0.5
    config.clip_norm = 1.0
    config.validate_every = 2500
    return config
