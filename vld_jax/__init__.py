"""Video list decoding: repair damaged HEVC packets, and choose the picture that is right."""

import importlib
import sys
from typing import TYPE_CHECKING, Any

from vld_jax.moved import OldPaths

if TYPE_CHECKING:
    from vld_jax.errors import InputError
    from vld_jax.media import read_pictures
    from vld_jax.scoring.loading import load_scorer
    from vld_jax.scoring.scorer import Scorer
    from vld_jax.selection import Choice, select

__all__ = ["Choice", "InputError", "Scorer", "load_scorer", "read_pictures", "select"]

# Loaded on first use, so that `vld --help` and worker processes do not wait for JAX.
_HOMES = {
    "Choice": "selection",
    "InputError": "errors",
    "Scorer": "scoring.scorer",
    "load_scorer": "scoring.loading",
    "read_pictures": "media",
    "select": "selection",
}

sys.meta_path.insert(0, OldPaths())


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'vld_jax' has no attribute {name!r}")
    return getattr(importlib.import_module(f"vld_jax.{_HOMES[name]}"), name)
