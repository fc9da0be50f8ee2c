"""The HEVC error database: making it, storing it, and reading training examples from it."""

from typing import TYPE_CHECKING

from vld_jax.support.lazy import export_lazily

if TYPE_CHECKING:
    from vld_jax.data.builder import HevcErrors
    from vld_jax.data.database import Database, build_database
    from vld_jax.data.labels import npfa
    from vld_jax.data.lists import Candidate, CandidateList

__all__ = [
    "Candidate", "CandidateList", "Database", "HevcErrors", "build_database", "npfa",
]  # fmt: skip

export_lazily(
    __name__,
    {
        "data.builder": "HevcErrors",
        "data.database": "Database build_database",
        "data.labels": "npfa",
        "data.lists": "Candidate CandidateList",
    },
)
