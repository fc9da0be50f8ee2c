"""The papers' tables, with our figures beside theirs."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from vld_jax.data.lists import KINDS
from vld_jax.evaluation.contrasts import Estimate, Term, contrast
from vld_jax.evaluation.published import AGGREGATION_TABLE, PAPER_2023, PAPER_2024
from vld_jax.evaluation.summary import LENGTHS, Row
from vld_jax.experiments import grid
from vld_jax.experiments.origins import PRETRAINED
from vld_jax.experiments.study import AGGREGATED_BY, Protocol, Study

HEADER = "table,method,qp,kind,lists,count,seeds,accuracy,low,high,s_diff,published"


class Table(NamedTuple):
    """One of the papers' tables, or two that differ only in the kind of picture."""

    year: int
    numbers: dict[str, int]  # By kind
    title: str
    methods: tuple[str, ...]


def _both(intra: int) -> dict[str, int]:
    return dict(zip(KINDS, (intra, intra + 1), strict=True))


_COMPARED = (*grid.CLASSICAL, "cnn_y_global", "cnn_retrained", "cnn_nl", PRETRAINED, *grid.PROPOSED)
_BY_QP = tuple(name for method in grid.PROPOSED for name in (method, f"{method}@qp22"))
TABLES = (
    Table(2024, _both(2), "all methods", _COMPARED),
    Table(2024, _both(4), "DCTT and RCPL in the CNN", grid.CNN_ABLATION),
    Table(2024, _both(6), "DCTT and RCPL in MANIQA", grid.MANIQA_ABLATION),
    Table(2024, {"inter": 8}, "α in the CNN", tuple(grid.ALPHA_CURVES["CNN"].values())),
    Table(2024, {"inter": 9}, "α in MANIQA", tuple(grid.ALPHA_CURVES["MANIQA"].values())),
    Table(2024, _both(10), "the QP", _BY_QP),
    Table(2024, _both(12), "the patch size", tuple(grid.PATCH_CURVES["CNN"].values())),
    Table(2023, _both(1), "the CNN's input and labels", tuple(PAPER_2023)),
)


def qp_of(method: str) -> int:
    return 22 if grid.ROWS[method].lists == "qp22" else 37


def published_figures(method: str, kind: str, year: int = 2024) -> tuple[float, float] | None:
    """The accuracy in percent, and S̄_diff."""
    paper = PAPER_2024 if year == 2024 else PAPER_2023
    return paper.get(grid.ROWS[method].method, {}).get((qp_of(method), kind))


def s_diff(study: Study, method: str, protocol: Protocol, year: int = 2024) -> float | None:
    """The 2023 paper's is in YUV."""
    lost = study.estimate({method: 1}, protocol, "psnr" if year == 2024 else "yuv_psnr")
    return lost and abs(lost.value)


def aggregation_shares(study: Study) -> dict[str, np.ndarray]:
    """For each intra list, the shares of places that score above, below and as the intact one."""
    lists = study.rows[AGGREGATED_BY].notes["aggregation"] if AGGREGATED_BY in study.rows else []
    names = [name for name in AGGREGATION_TABLE if lists and all(name in each for each in lists)]
    counts = {name: np.array([each[name] for each in lists]) for name in names}
    return {name: each / np.maximum(each.sum(1, keepdims=True), 1) for name, each in counts.items()}


def misranked(study: Study, weights: dict[str, float]) -> Estimate | None:
    """A weighted sum, over aggregations, of the share of places where a candidate scores higher."""
    shares = aggregation_shares(study)
    if not weights.keys() <= shares.keys():
        return None
    terms = [Term(weight, shares[name][None, :, 0]) for name, weight in weights.items()]
    videos = [each.video for each in study.facts_of(AGGREGATED_BY, "intra")]
    # Each list has thousands of places, so no video's share is at an end of the scale by chance.
    return contrast(terms, videos, of_shares=False)


def csv_rows(study: Study) -> list[Row]:
    """A row that was not run has no figures of ours."""
    rows = []
    for name, (above, _, _) in AGGREGATION_TABLE.items():
        wrong, count = misranked(study, {name: 1}), len(study.facts_of(AGGREGATED_BY, "intra"))
        right = wrong and Estimate(1 - wrong.value, 1 - wrong.high, 1 - wrong.low)
        place = "2024/1", name, 37, "intra", "full"
        rows.append(_csv_row(place, count, 1, right, None, 100 - above))
    for table in TABLES:
        for (kind, number), method, lists in itertools.product(
            table.numbers.items(), table.methods, LENGTHS
        ):
            protocol, figures = Protocol(kind, lists), published_figures(method, kind, table.year)
            assert figures
            place = f"{table.year}/{number}", grid.ROWS[method].method, qp_of(method), kind, lists
            counts = len(study.facts_of(method, kind)), len(study.seeds(method))
            ours = (
                study.estimate({method: 1}, protocol),
                s_diff(study, method, protocol, table.year),
            )
            rows.append(_csv_row(place, *counts, *ours, figures[0]))
    return rows


def _csv_row(
    place: tuple[Any, ...],
    count: int,
    seeds: int,
    accuracy: Estimate | None,
    lost: float | None,
    published: float,
) -> Row:
    ours = (count, seeds, *accuracy) if accuracy else (0, 0, None, None, None)
    cells = (*place, *ours, lost, published / 100)
    rounded = (round(cell, 4) if isinstance(cell, float) else cell for cell in cells)
    return dict(zip(HEADER.split(","), rounded, strict=True))
