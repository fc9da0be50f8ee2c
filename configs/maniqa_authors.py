"""MANIQA as the authors' code trains it, where that differs from their paper and from our defaults.

    python -m vld_jax.train --config configs/maniqa_authors.py

The authors train one model for each kind of picture. This is the inter one; for the other, add
--config.inter_share=0. docs/training.md lists the differences.
"""

from ml_collections import ConfigDict

from vld_jax.training.settings import base_config


def get_config() -> ConfigDict:
    config = base_config("maniqa")
    config.pretrained = "timm/vit_base_patch8_224.augreg_in21k_ft_in1k"
    config.inter_share = 1.0
    config.epochs = 20
    config.batch_size = 8
    config.fill_devices = True
    config.learning_rate = 1e-5
    config.cosine_period = 100
    config.weight_decay = 1e-5
    config.checkpoint_every = 2000
    config.validate_every = 10_000
    config.validate_at_end = False  # On a CPU it would take hours after a trial of a few steps.
    return config
