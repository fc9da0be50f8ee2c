"""A study's report, made from its stored rows alone."""

import collections
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from vld_jax.data.lists import CandidateList
from vld_jax.evaluation.report import write_report
from vld_jax.evaluation.summary import Evaluation
from vld_jax.experiments import grid, sections
from vld_jax.experiments.paper_tables import HEADER, csv_rows
from vld_jax.experiments.results_folder import ResultsFolder
from vld_jax.experiments.study import AGGREGATED_BY, Study
from vld_jax.support.console import notice
from vld_jax.support.errors import InputError
from vld_jax.support.outputs import PathLike, prepare_output, write_csv
from vld_jax.support.overwriting import OverwriteRule

PAPERS_CSV = "papers.csv"


def prepare_tables(folder: Path, overwrite: bool) -> OverwriteRule:
    rule = OverwriteRule(overwrite, own_marks=[HEADER.encode()])
    prepare_output(folder / PAPERS_CSV, rule)
    return rule


def write_study_report(
    folder: ResultsFolder,
    out: PathLike,
    pictures: Mapping[str, Sequence[CandidateList]],
    overwrite: bool,
) -> Evaluation:
    study = Study(folder)
    if not study.rows:
        reasons = "; ".join(dict.fromkeys(study.not_run().values()))
        raise InputError(f"{folder.path}: no row has a result ({reasons})")
    write_csv(folder.path / PAPERS_CSV, csv_rows(study), prepare_tables(folder.path, overwrite))
    evaluation = study.evaluation(pictures)
    parts = [
        *sections.study_sections(study),
        *sections.curve_sections(study),
        sections.cost_figure(study),
    ]
    variants = {row.name: row.method for row in grid.ROWS.values() if not row.condition}
    extra = {"aggregation": _aggregation_counts(study), "not_run": study.not_run()}
    notice(f"wrote {write_report(evaluation, out, variants, parts, extra, overwrite=overwrite)}")
    return evaluation


def _aggregation_counts(study: Study) -> dict[str, list[int]] | None:
    if AGGREGATED_BY not in study.rows:
        return None
    totals = collections.defaultdict[str, np.ndarray](lambda: np.zeros(3, int))
    for counts in study.rows[AGGREGATED_BY].notes["aggregation"]:
        for name, values in counts.items():
            totals[name] += values
    return {name: values.tolist() for name, values in totals.items()}
