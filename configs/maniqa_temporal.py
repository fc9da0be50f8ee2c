"""A small MANIQA that also sees the previous picture. It ships as the model `maniqa_temporal`.

    vld build --videos VIDEOS --config varied --runs 100
    vld build --videos VIDEOS --config varied --runs 24 --codec h264-cavlc --data-dir cavlc
    vld build --videos VIDEOS --config b_bursts --runs 3 --errors burst:16 --qp 30 \\
        --bframes 3 --picture 2
    vld train --config configs/maniqa_temporal.py

docs/models.md is its model card.
"""

from ml_collections import ConfigDict

from vld_jax.training.settings import base_config


def get_config() -> ConfigDict:
    config = base_config("maniqa")
    config.model.update(tile=64, vit_patch=16, stem_width=64, width=64, feature_blocks=(0,))
    config.model.update(heads=2, swin_heads=2, swin_mlp=64, dropout=0.0, stochastic_depth=0.0)
    config.model.update(previous=True, tab_norm=True)
    config.dataset = "varied=16,cavlc/varied=3,b_bursts=1"
    config.inter_share = 0.8
    config.fresh_flips = 6
    config.crops_per_list = 40
    config.faint_focus = 0.85
    config.damage_focus = 1.0
    config.loss = "vld_jax.training:list_loss"
    config.alpha = 0.1
    config.ema_decay = 0.999
    config.steps = 60_000
    config.batch_size = 64
    config.microbatch = 4  # A CPU is quicker with small buffers. Set 0 on an accelerator.
    config.optimizer = "muon"  # From random weights, Adam stays for long at a constant score.
    config.learning_rate = 1.5e-3
    config.weight_decay = 0.05
    config.warmup_steps = 100
    config.decay_share = 0.7
    config.clip_norm = 1.0
    config.log_every = 500
    config.checkpoint_every = 1000
    config.validate_every = 20_000
    config.validation_stride = 32
    return config
