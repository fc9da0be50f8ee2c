"""Video list decoding in JAX: quality models that choose the right repair, and tools that use them.

The public names are those in `__all__`, here and in `data`, `models`, `training`, `evaluation` and
`softcast`. All else is internal. docs/reference.md describes them.
"""

from typing import TYPE_CHECKING

from vld_jax.support.lazy import export_lazily

if TYPE_CHECKING:
    from vld_jax.media.pictures import read_pictures
    from vld_jax.recovery.archive.checking import check
    from vld_jax.recovery.archive.repairing import repair
    from vld_jax.recovery.archive.salvaging import salvage
    from vld_jax.recovery.links.channel import Channel
    from vld_jax.recovery.links.source import Source
    from vld_jax.recovery.links.transmission import Link, Transmission, transmit
    from vld_jax.recovery.receiver.receiving import receive
    from vld_jax.recovery.receiver.report import Report
    from vld_jax.recovery.receiver.settings import Settings
    from vld_jax.recovery.selection import Choice, select
    from vld_jax.scoring.loading import load_scorer
    from vld_jax.scoring.scorer import Scorer
    from vld_jax.support.errors import InputError

__all__ = [
    "Channel", "Choice", "InputError", "Link", "Report", "Scorer", "Settings",
    "Source", "Transmission", "check", "load_scorer", "read_pictures", "receive", "repair",
    "salvage", "select", "transmit",
]  # fmt: skip

export_lazily(
    __name__,
    {
        "media.pictures": "read_pictures",
        "recovery.archive.checking": "check",
        "recovery.archive.repairing": "repair",
        "recovery.archive.salvaging": "salvage",
        "recovery.links.channel": "Channel",
        "recovery.links.source": "Source",
        "recovery.links.transmission": "Link Transmission transmit",
        "recovery.receiver.receiving": "receive",
        "recovery.receiver.report": "Report",
        "recovery.receiver.settings": "Settings",
        "recovery.selection": "Choice select",
        "scoring.loading": "load_scorer",
        "scoring.scorer": "Scorer",
        "support.errors": "InputError",
    },
)
