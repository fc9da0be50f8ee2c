"""Video list decoding: repair damaged H.264 and HEVC, and choose the picture that is right."""

import importlib
import sys
from typing import TYPE_CHECKING, Any

from vld_jax.moved import OldPaths

if TYPE_CHECKING:
    from vld_jax.archive.checking import check
    from vld_jax.archive.repairing import repair
    from vld_jax.errors import InputError
    from vld_jax.media import read_pictures
    from vld_jax.receiver.link.channel import Channel
    from vld_jax.receiver.link.source import Source
    from vld_jax.receiver.link.transmission import Link, Transmission, transmit
    from vld_jax.receiver.receiving import receive
    from vld_jax.receiver.report import Report
    from vld_jax.receiver.settings import Settings
    from vld_jax.scoring.loading import load_scorer
    from vld_jax.scoring.scorer import Scorer
    from vld_jax.selection import Choice, select

__all__ = [
    "Channel", "Choice", "InputError", "Link", "Report", "Scorer", "Settings", "Source",
    "Transmission", "check", "load_scorer", "read_pictures", "receive", "repair", "select",
    "transmit",
]  # fmt: skip

# Loaded on first use, so that `vld --help` and worker processes do not wait for JAX.
_HOMES = {
    "archive.checking": ["check"],
    "archive.repairing": ["repair"],
    "errors": ["InputError"],
    "media": ["read_pictures"],
    "receiver.link.channel": ["Channel"],
    "receiver.link.source": ["Source"],
    "receiver.link.transmission": ["Link", "Transmission", "transmit"],
    "receiver.receiving": ["receive"],
    "receiver.report": ["Report"],
    "receiver.settings": ["Settings"],
    "scoring.loading": ["load_scorer"],
    "scoring.scorer": ["Scorer"],
    "selection": ["Choice", "select"],
}

sys.meta_path.insert(0, OldPaths())


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"vld_jax.{home}"), name)
    raise AttributeError(f"module 'vld_jax' has no attribute {name!r}")
