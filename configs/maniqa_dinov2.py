"""The paper's MANIQA and loss on DINOv2's first four blocks, small enough for one core.

    vld train --config configs/maniqa_dinov2.py

It takes an hour and a half. docs/results.md has its accuracy. At a rate of 1e-4 the gradients grow
a thousandfold within 500 steps, and it stops learning.
"""

from ml_collections import ConfigDict

from vld_jax.training.settings import base_config


def get_config() -> ConfigDict:
    config = base_config("maniqa")
    config.model.update(tile=64, vit_patch=16, width=384, heads=6, feature_blocks=(0, 1, 2, 3))
    config.model.update(swin_mlp=384, dropout=0.0, stochastic_depth=0.0)
    config.pretrained = "facebook/dinov2-small"
    config.damage_focus = 0.85
    config.inter_share = 0.7
    config.steps = 4000
    config.batch_size = 8
    config.crops_per_list = 8
    config.learning_rate = 2e-5
    config.warmup_steps = 100
    config.decay_share = 0.5
    config.clip_norm = 1.0
    config.validate_every = 0  # On a CPU, each list at the papers' size would take minutes.
    return config
