from ml_collections import ConfigDict

from vld_jax.training.settings import base_config


def get_config() -> ConfigDict:
    config = base_config("maniqa")
    config.model.update(tile=64, vit_patch=16, width=384, heads=6, feature_blocks=(0, 1, 2, 3))
    config.model.update(swin_mlp=384, dropout=0.0, stochastic_depth=0.0)
    config.pretrained = "facebook/dinov2-small"
    config.damage_focus = 0.85
    config.steps = 3500
    config.batch_size = 8
    config.crops_per_list = 8
    config.learning_rate = 1e-4
    config.warmup_steps = 100
    config.decay_share = 0.5
    config.clip_norm = 1.0
    return config
