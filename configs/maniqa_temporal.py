"""A small MANIQA that also sees the previous picture. It ships as the model `maniqa_temporal`.

    vld build --videos VIDEOS --config varied
    vld train --config configs/maniqa_temporal.py

docs/models.md is its model card.
"""

from ml_collections import ConfigDict

from vld_jax.training.settings import base_config


def get_config() -> ConfigDict:
    config = base_config("maniqa")
    config.model.update(tile=64, vit_patch=16, stem_width=48, width=64, feature_blocks=(0,))
    config.model.update(heads=2, swin_heads=2, swin_mlp=64, dropout=0.0, stochastic_depth=0.0)
    config.model.update(previous=True, tab_norm=True)
    config.dataset = "varied"
    config.inter_share = 0.8
    config.fresh_flips = 6
    config.crops_per_list = 24
    config.faint_focus = 0.85
    config.damage_focus = 1.0
    config.loss = "vld_jax.training:list_loss"
    config.alpha = 0.2
    config.steps = 1500
    config.batch_size = 32
    config.microbatch = 8  # A CPU is quicker with small buffers. Set 0 on an accelerator.
    config.optimizer = "muon"  # From random weights, Adam stays for long at a constant score.
    config.learning_rate = 2e-3
    config.weight_decay = 0.05
    config.warmup_steps = 100
    config.decay_share = 0.8
    config.clip_norm = 1.0
    config.log_every = 250
    config.checkpoint_every = 1000
    config.validate_every = 0
    config.validate_at_end = False
    config.validation_stride = 32
    return config
