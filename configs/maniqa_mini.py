"""MANIQA with DCTT and RCPL, small enough to train on a CPU. It ships as the model `maniqa_mini`.

    vld build --videos VIDEOS --config varied
    vld train --config configs/maniqa_mini.py

docs/models.md is its model card.
"""

from ml_collections import ConfigDict

from vld_jax.training.settings import base_config


def get_config() -> ConfigDict:
    config = base_config("maniqa")
    config.model.update(tile=64, vit_patch=16, stem_width=48, width=96, feature_blocks=(0, 1))
    config.model.update(heads=3, swin_heads=2, swin_mlp=96, dropout=0.0, stochastic_depth=0.0)
    config.dataset = "varied"
    config.inter_share = 0.8
    config.fresh_flips = 6
    config.crops_per_list = 40
    config.faint_focus = 0.85
    config.damage_focus = 0.5
    config.alpha = 0.8
    config.steps = 15_000
    config.batch_size = 32
    config.microbatch = 8  # A CPU is quicker with small buffers. Set 0 on an accelerator.
    config.optimizer = "muon"  # From random weights, Adam stays for long at a constant score.
    # Nothing normalises a TAB's input, so it saturates if the weights grow. They settle at a size
    # that goes with the root of the rate over the decay. At 3e-3 and 0.05, it stops learning.
    config.learning_rate = 8e-4
    config.weight_decay = 0.2
    config.warmup_steps = 100
    config.decay_share = 0.8
    config.clip_norm = 1.0
    config.log_every = 250
    config.checkpoint_every = 1000
    config.validate_every = 7500
    config.validation_stride = 32
    return config
