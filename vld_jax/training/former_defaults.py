"""What the packaged configs held in earlier releases, so that the runs begun then still resume.

When you change a value in `configs/`, add the old one here.
"""

from typing import Any

FORMER_DEFAULTS: dict[str, dict[str, tuple[Any, ...]]] = {
    "cnn_rcpl": {
        "steps": (4000,),
        "inter_share": (0.25,),
        "validate_every": (2000,),
        "validation_lists": (14,),
        "best_by": ("srocc",),
    },
}
