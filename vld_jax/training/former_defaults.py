"""What the packaged configs held in earlier releases, so that the runs begun then still resume.

When you change a value in `configs/` or in `base_config`, add the old one here.
"""

from typing import Any

# For every config, the user's own too
FORMER_BASE_DEFAULTS: dict[str, tuple[Any, ...]] = {
    "best_by": ("srocc",),
    "validation_lists": (14,),
    "fill_validation": (False,),
}

FORMER_DEFAULTS: dict[str, dict[str, tuple[Any, ...]]] = {
    "cnn_rcpl": {
        "steps": (4000,),
        "inter_share": (0.25,),
        "validate_every": (2000, 4000),
        "validation_lists": (14, 28),
    },
    "maniqa_dinov2": {"validate_every": (500,)},
    "maniqa_rcpl": {"warmup_steps": (0,), "clip_norm": (0.0,)},
}
