"""What `vld reproduce` trains, at each size."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from vld_jax.training.config_files import load_settings
from vld_jax.training.settings import TrainSettings
from vld_jax.training.variants import BASE_CONFIGS, VARIANTS, architecture

SEEDS = 3
MAIN_COMPARISON = ("cnn_retrained", "cnn_dctt_rcpl", "maniqa_retrained", "maniqa_dctt_rcpl")
ALSO_AT_22 = ("fast", "piqe", "niqe", "brisque", "cnn_dctt_rcpl", "maniqa_dctt_rcpl")

ALPHA_CURVES = {
    "CNN": {
        0.0: "cnn_alpha_0",
        0.2: "cnn_alpha_0.2",
        0.5: "cnn_dctt_rcpl",
        0.8: "cnn_alpha_0.8",
        1.0: "cnn_dctt",
    },
    "MANIQA": {0.2: "maniqa_alpha_0.2", 0.5: "maniqa_dctt_rcpl", 1.0: "maniqa_dctt"},
}
PATCH_CURVES = {"CNN": {32.0: "cnn_patch_32", 64.0: "cnn_dctt_rcpl", 128.0: "cnn_patch_128"}}


@dataclasses.dataclass(frozen=True)
class Size:
    configs: Mapping[str, str]  # For each architecture
    overrides: Mapping[str, Any]
    stride: int | None = None  # For MANIQA


SIZES = {
    "paper": Size(
        BASE_CONFIGS,
        {"steps": 800_000, "validate_every": 10_000, "damage_focus": 0.0, "inter_share": 0.5},
    ),
    "small": Size(
        BASE_CONFIGS | {"maniqa": "maniqa_small"},
        # Every run gets the same examples, and is judged on its last step.
        {
            "steps": 700,
            "batch_size": 16,
            "inter_share": 0.25,
            "validate_every": 0,
            "log_every": 100,
            "checkpoint_every": 1000,
        },
        stride=64,
    ),
}


def run_name(variant: str, seed: int) -> str:
    return f"{variant}_seed{seed}" if seed else variant


RUNS = {
    run_name(variant, seed): (variant, seed)
    for seed in range(SEEDS)
    for variant in (MAIN_COMPARISON if seed else VARIANTS)
}


def run_settings(name: str, size: Size, overrides: Mapping[str, Any]) -> TrainSettings:
    variant, seed = RUNS[name]
    changes = {**size.overrides, **overrides, **VARIANTS[variant], "seed": seed}
    return load_settings(size.configs[architecture(variant)], changes)
