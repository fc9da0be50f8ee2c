"""How often a model chooses the intact picture: measures, tables and figures."""

from typing import TYPE_CHECKING

from vld_jax.support.lazy import export_lazily

if TYPE_CHECKING:
    from vld_jax.evaluation.evaluate import evaluate_models
    from vld_jax.evaluation.report import write_report
    from vld_jax.evaluation.summary import Evaluation

__all__ = [
    "Evaluation", "evaluate_models", "write_report",
]  # fmt: skip

export_lazily(
    __name__,
    {
        "evaluation.evaluate": "evaluate_models",
        "evaluation.report": "write_report",
        "evaluation.summary": "Evaluation",
    },
)
