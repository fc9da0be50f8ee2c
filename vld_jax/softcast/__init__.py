"""SoftCast: linear video coding over a noisy channel (Trioux et al., MMSP 2021)."""

from typing import TYPE_CHECKING

from vld_jax.support.lazy import export_lazily

if TYPE_CHECKING:
    from vld_jax.softcast.report import sweep_videos
    from vld_jax.softcast.settings import Sweep
    from vld_jax.softcast.source import Source
    from vld_jax.softcast.study.analysis import analyse
    from vld_jax.softcast.study.votes import read_votes

__all__ = [
    "Source", "Sweep", "analyse", "read_votes", "sweep_videos",
]  # fmt: skip

export_lazily(
    __name__,
    {
        "softcast.report": "sweep_videos",
        "softcast.settings": "Sweep",
        "softcast.source": "Source",
        "softcast.study.analysis": "analyse",
        "softcast.study.votes": "read_votes",
    },
)
