"""One self-contained HTML page, with CSV and JSON beside it."""

import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from vld_jax.evaluation import latex, plots
from vld_jax.evaluation.mistakes import mistaken_lists
from vld_jax.evaluation.pages import render
from vld_jax.evaluation.published import published
from vld_jax.evaluation.summary import Evaluation, Row, choice
from vld_jax.evaluation.tables import further_tables, results_table
from vld_jax.support.figures import VECTOR_MARKS, VECTOR_SUFFIXES, png_bytes, save_figure
from vld_jax.support.outputs import PathLike, prepare_outputs, write_csv, write_json, write_text
from vld_jax.support.overwriting import OverwriteRule, page_mark

_FILES = ("results.json", "results.csv", "choices.csv", "report.html", "tables.tex")
_PLOTS = ("by_beta", "cost")
_NOTES = {
    "Methods, over their seeds": "Without the check. An interval allows for both videos and seeds.",
    "Differences": "On the same lists, without the check. An interval round 0 decides nothing.",
}
_OWN_MARKS = (
    b'{\n  "results": [\n    {\n      "model":',
    b"model,qp,kind,lists,check,",
    b"model,qp,kind,recipe,lists,check,",
    b"model,video,start,kind,qp,",
    page_mark("Video list decoding: results"),
    latex.MARK.encode(),
    *VECTOR_MARKS,
)


@dataclasses.dataclass(frozen=True)
class Section:
    title: str
    text: str = ""
    table: Sequence[Mapping[str, Any]] = ()
    figure: Figure | None = None
    file: str = ""  # The figure's name as a file of its own

    @property
    def png(self) -> bytes:
        return png_bytes(self.figure) if self.figure else b""


def prepare_report(folder: PathLike, overwrite: bool) -> OverwriteRule:
    rule = OverwriteRule(overwrite, own_marks=_OWN_MARKS)
    figures = [name + suffix for name in _PLOTS for suffix in VECTOR_SUFFIXES]
    prepare_outputs(folder, [*_FILES, *figures], rule)
    return rule


def write_report(
    evaluation: Evaluation,
    folder: PathLike,
    experiments: Mapping[str, str],
    extra_sections: Sequence[Section] = (),
    extra_json: Mapping[str, Any] | None = None,
    *,
    overwrite: bool = False,
) -> Path:
    """`experiments` names, for each model that has one, the papers' experiment that it matches."""
    folder, rule = Path(folder), prepare_report(folder, overwrite)
    document = evaluation.document()
    write_json(folder / "results.json", document | dict(extra_json or {}), rule)
    write_csv(folder / "results.csv", document["results"], rule)
    write_csv(folder / "choices.csv", _choices(evaluation), rule)
    sections = [*extra_sections, *_tables(document, experiments), *_plots(evaluation, document)]
    tables = [latex.latex_table(each.title, each.table) for each in sections if each.table]
    write_text(folder / "tables.tex", "\n".join([latex.MARK, *tables]), rule)
    for section, suffix in itertools.product(sections, VECTOR_SUFFIXES):
        if section.figure:
            save_figure(section.figure, folder / f"{section.file}{suffix}", rule)
    page = render(
        "report.html",
        count=len(evaluation.facts),
        videos=len({facts.video for facts in evaluation.facts}),
        left_out=evaluation.left_out,
        sections=sections,
        mistaken=list(mistaken_lists(evaluation)),
    )
    write_text(folder / "report.html", page, rule)
    return folder / "report.html"


def headline(results: list[Row]) -> list[Row]:
    """The longest lists of the first recipe at its highest QP, without the slice check."""
    return plots.pick(results, **_first_group(results), lists=results[0]["lists"], check=False)


def _first_group(results: list[Row]) -> Row:
    return {name: results[0][name] for name in ("qp", "recipe") if name in results[0]}


def _title(recipe: str, qp: int) -> str:
    return f"{recipe}, QP {qp}" if recipe else f"QP {qp}"


def _tables(document: dict[str, Any], experiments: Mapping[str, str]) -> list[Section]:
    grouped: dict[tuple, list[Row]] = {}
    for line in results_table(document["results"]):
        recipe, qp, kind, _ = group = tuple(
            line.pop(n, "") for n in ("recipe", "QP", "kind", "lists")
        )
        cell = published(experiments.get(line["model"], line["model"]), int(qp), kind)
        grouped.setdefault(group, []).append(line if recipe else line | {"published": cell})
    sections = [
        Section(f"{_title(recipe, qp)}, {kind}, {lists} lists", table=table)
        for (recipe, qp, kind, lists), table in grouped.items()
    ]
    further = further_tables(document).items()
    return sections + [Section(title, _NOTES.get(title, ""), table) for title, table in further]


def _plots(evaluation: Evaluation, document: dict[str, Any]) -> list[Section]:
    results = headline(document["results"])
    title, models = _title(results[0].get("recipe", ""), results[0]["qp"]), list(evaluation.answers)
    by_beta = plots.beta_plot(plots.pick(document["by_beta"], **_first_group(results)), models)
    by_cost = plots.cost_plot(results, document["cpu_seconds"])
    protocol = f"{title}, {evaluation.lengths[0]} lists, no check."
    cost_note = (
        "Cost is the median over lists, scaled by their pixels. An accelerator's is left out."
    )
    return [
        Section(
            "Accuracy by β",
            f"{title}: the intact picture against one candidate.",
            figure=by_beta,
            file="by_beta",
        ),
        Section("Accuracy against cost", f"{protocol} {cost_note}", figure=by_cost, file="cost"),
    ]


def _choices(evaluation: Evaluation) -> list[Row]:
    rows, has_recipes = [], any(facts.recipe for facts in evaluation.facts)
    for model, answers in evaluation.answers.items():
        asked = ((evaluation.facts[index], answer) for index, answer in answers.items())
        for (facts, answer), (lists, check) in itertools.product(asked, evaluation.protocols()):
            index = choice(facts, answer, lists, check)
            beta = facts.betas[index]
            rows.append(
                {"model": model}
                | {name: getattr(facts, name) for name in ("video", "start", "kind", "qp")}
                | {"lists": lists, "check": check, "right": facts.is_intact[index]}
                | {"beta": None if beta is None else beta / 100, "psnr": facts.psnr[index]}
                | ({"recipe": facts.recipe} if has_recipes else {})
            )
    return rows
