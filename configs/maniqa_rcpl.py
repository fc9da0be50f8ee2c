"""The paper's MANIQA with DCTT and RCPL, at full size. It needs an accelerator.

    python -m vld_jax.train --config configs/maniqa_rcpl.py

The backbone downloads once. A CPU can take a few steps, with --config.batch_size=1.
The paper gives no length. Ours is about five passes over its training super-patches.
"""

from ml_collections import ConfigDict

from vld_jax.training.settings import base_config


def get_config() -> ConfigDict:
    config = base_config("maniqa")
    config.pretrained = "timm/vit_base_patch8_224.augreg_in21k_ft_in1k"
    config.steps = 800_000
    config.examples = 6_400_000  # So more devices, with their larger batch, take fewer steps.
    config.batch_size = 8
    config.fill_devices = True
    config.dtype = "bfloat16_x3"  # docs/training.md compares the precisions.
    config.learning_rate = 1e-5
    config.weight_decay = 1e-5
    config.warmup_steps = 1000  # The paper has neither. Our first gradient's norm is near 10⁷.
    config.clip_norm = 1.0
    config.validation_lists = 200
    config.checkpoint_every = 2000
    config.validate_every = 10_000
    config.validate_at_end = False  # On a CPU it would take hours after a trial of a few steps.
    return config
