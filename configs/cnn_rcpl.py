"""The 2024 paper's CNN with DCTT and RCPL.

    python -m vld_jax.train --config configs/cnn_rcpl.py

It ships as the model `cnn`, and takes about half an hour of one core. docs/results.md has its
accuracy. Most of its tiles lie on damage; for the paper's sampling, set damage_focus=0.
"""

from ml_collections import ConfigDict

from vld_jax.training.settings import base_config


def get_config() -> ConfigDict:
    config = base_config("cnn")
    config.error = "absolute"
    config.damage_focus = 0.85
    config.crops_per_list = 32
    config.steps = 32_000
    config.batch_size = 32
    config.learning_rate = 1e-3
    config.decay_share = 0.5
    config.validate_every = 8000
    return config
