"""Writes the manual's tables and its plot from the stored rows in docs/results.

    python benchmarks/manual_results.py

A page asks for a table with the lines `<!-- table: TITLE -->` and `<!-- end -->`.
"""

import re
from pathlib import Path

from vld_jax.experiments.paper_tables import csv_rows
from vld_jax.experiments.results_folder import ResultsFolder
from vld_jax.experiments.sections import cost_figure, study_sections
from vld_jax.experiments.study import Study
from vld_jax.support.figures import save_figure
from vld_jax.support.outputs import write_csv, write_text
from vld_jax.support.overwriting import RENEW

ROOT = Path(__file__).parents[1]
RESULTS = ROOT / "docs" / "results"
TABLE = re.compile(r"(<!-- table: (.*?) -->\n).*?(<!-- end -->)", re.DOTALL)


def markdown(rows: list[dict]) -> str:
    """Without padding, so that one changed figure changes one line."""
    names, *cells = (" | ".join(map(str, each)) for each in (rows[0], *map(dict.values, rows)))
    return "\n".join([f"| {names} |", "|---" * len(rows[0]) + "|", *(f"| {c} |" for c in cells)])


def pages(study: Study) -> dict[Path, str]:
    """Each as it should be."""
    tables = {each.title: markdown(list(each.table)) for each in study_sections(study)}
    return {
        page: TABLE.sub(lambda m: f"{m[1]}\n{tables[m[2]]}\n\n{m[3]}", page.read_text())
        for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
    }


def main() -> None:
    study = Study(ResultsFolder(RESULTS))
    for page, text in pages(study).items():
        write_text(page, text, RENEW)
    write_csv(RESULTS / "papers.csv", csv_rows(study), RENEW)
    save_figure(cost_figure(study).figure, ROOT / "docs" / "images" / "models.svg", RENEW)


if __name__ == "__main__":
    main()
