"""A study's tables and plots, for people."""

import math
import statistics

from vld_jax.data.lists import KINDS
from vld_jax.evaluation.contrasts import Estimate
from vld_jax.evaluation.plots import cost_plot, setting_plot
from vld_jax.evaluation.published import AGGREGATION_TABLE, published_accuracy
from vld_jax.evaluation.report import Section
from vld_jax.evaluation.summary import Row, median_cost, members
from vld_jax.evaluation.tables import share_cell
from vld_jax.experiments import grid
from vld_jax.experiments.claims import NOT_RUN, findings
from vld_jax.experiments.paper_tables import (
    TABLES,
    Table,
    aggregation_shares,
    published_figures,
    s_diff,
)
from vld_jax.experiments.study import Protocol, Study
from vld_jax.models.locating import SHIPPED
from vld_jax.training.variants import VARIANTS

_CAUSES = {
    "": "As in the tables",
    "native": "The clips' own sizes",
    "inter_only": "A model for inter pictures alone",
    "hm": "x265 set like HM's low-delay P",
    "authors": "The authors' training recipe",
}
_PARTS_OF_LISTS = {
    "lost": "Only the candidates with lost pixels",
    "garbled": "Only the candidates with none",
}


def study_sections(study: Study) -> list[Section]:
    """Those that have something to show."""
    sections = [
        _claims(study),
        _aggregation(study),
        *(_paper_table(study, table) for table in TABLES),
        *(_causes(study, lists) for lists in ("full", "short")),
        _training(study),
        _built_in(study, "", "The built-in models"),
        _built_in(study, "qp22", "The built-in models at QP 22"),
        _built_in(study, "native", "The built-in models at the clips' own sizes"),
        _other_kinds(study),
        _sizes(study),
        Section(
            "Not run",
            table=[{"row": n, "why": f"not run: {why}"} for n, why in study.not_run().items()],
        ),
    ]
    return [each for each in sections if each.table]


def _points(estimate: Estimate | None, sign: str = "", scale: int = 100, digits: int = 1) -> str:
    if estimate is None:
        return ""
    value, low, high = (scale * each for each in estimate)
    limits = f" ({low:{sign}.{digits}f} to {high:{sign}.{digits}f})" if math.isfinite(low) else ""
    return f"{value:{sign}.{digits}f}{limits}".replace("-", "−")


def _accuracy(study: Study, method: str, protocol: Protocol) -> str:
    found = study.estimate({method: 1}, protocol)
    return share_cell(*found) if found else NOT_RUN


def _with_s_diff(study: Study, method: str, protocol: Protocol, year: int = 2024) -> str:
    lost = s_diff(study, method, protocol, year)
    return _accuracy(study, method, protocol) + ("" if lost is None else f", {lost:.3f}")


def _claims(study: Study) -> Section:
    table = [
        {
            "Claim": each.text,
            "Verdict": each.verdict,
            "Ours, in points": _points(each.ours, "+"),
            "Published": _points(each.published, "+"),
            "Ours on short lists": _points(each.short, "+"),
            "S̄_diff is lower by, in dB": _points(each.decibels_gained, "+", 1, 2),
        }
        for each in findings(study)
    ]
    return Section("The claims", "On full inter lists unless it says intra, with no check.", table)


def _aggregation(study: Study) -> Section:
    shares = aggregation_shares(study)
    table = [
        {
            "Aggregation": name,
            "Above, below, equal": ", ".join(f"{each:.2%}" for each in shares[name].mean(axis=0))
            if name in shares
            else NOT_RUN,
            "Published": ", ".join(f"{each:.2f}%" for each in published),
        }
        for name, published in AGGREGATION_TABLE.items()
    ]
    text = "A candidate against the intact picture, by cnn_nl on intra lists, in 2×2 patches."
    return Section("2024, Table 1: aggregation", text, table)


def _paper_table(study: Study, table: Table) -> Section:
    rows = []
    for method in table.methods:
        row: Row = {"Method": method, "Seeds": len(study.seeds(method))}
        for kind in table.numbers:
            figures = published_figures(method, kind, table.year)
            assert figures
            _, low, high = (100 * each for each in published_accuracy(figures[0]))
            limits = f" ({low:.0f}–{high:.0f})" if table.year == 2024 else ""
            row |= {
                f"{kind}, full": _with_s_diff(study, method, Protocol(kind), table.year),
                f"{kind}, short": _accuracy(study, method, Protocol(kind, "short")),
                f"{kind}, published": f"{figures[0]:g}%{limits}, {figures[1]:g}",
            }
        rows.append(row)
    numbers = " and ".join(map(str, table.numbers.values()))
    title = f"{table.year}, Table{'s' * (len(table.numbers) > 1)} {numbers}: {table.title}"
    return Section(title, "A cell has the accuracy, its interval, and S̄_diff in dB.", rows)


def _causes(study: Study, lists: str) -> Section:
    """The plain CNN and the proposed one, with one thing changed at a time."""
    cases = [(text, f"@{cause}" * bool(cause), lists) for cause, text in _CAUSES.items()]
    cases += [(text, "", part) for part, text in _PARTS_OF_LISTS.items() if lists == "full"]
    table = []
    for text, suffix, part in cases:
        plain, proposed = (method + suffix for method in grid.PLAIN_AND_PROPOSED)
        protocol = Protocol("inter", part)
        lost = [
            f.has_lost[i]
            for f in study.facts_of(plain, "inter")
            for i in members(f, part, False)[1:]
        ]
        table.append(
            {
                "Change": text,
                "Candidates with lost pixels": f"{statistics.fmean(lost):.0%}" if lost else "",
                "Plain CNN": _with_s_diff(study, plain, protocol),
                "With DCTT and RCPL": _with_s_diff(study, proposed, protocol),
                "Gain": _points(study.estimate({proposed: 1, plain: -1}, protocol), "+"),
            }
        )
    return Section(f"Likely causes, on {lists} inter lists", table=table)


def _training(study: Study) -> Section:
    table = []
    for method in (name for each in grid.PROPOSED for name in (each, f"{each}@longer")):
        if method in study.rows:
            notes = study.rows[method].notes
            table.append(
                {
                    "Run": method,
                    "Examples": f"{notes['examples']:,}",
                    "SROCC at each validation": ", ".join(
                        f"{e['srocc']:.3f}" for e in notes["validations"]
                    ),
                    "inter, full": _with_s_diff(study, method, Protocol("inter")),
                }
            )
    return Section("The length of training", table=table)


def _built_in(study: Study, condition: str, title: str) -> Section:
    table = []
    for model in SHIPPED:
        if (method := grid.Row(model, 0, condition).name) in study.rows:
            row = {"Model": model}
            for kind in KINDS:
                row[f"{kind}, full"] = _with_s_diff(study, method, Protocol(kind))
                row[f"{kind}, short"] = _accuracy(study, method, Protocol(kind, "short"))
                row[f"{kind}, full, with the check"] = _accuracy(
                    study, method, Protocol(kind, check=True)
                )
            table.append(row)
    return Section(title, table=table)


def _other_kinds(study: Study) -> Section:
    table = []
    for dataset in grid.OTHER_KINDS:
        methods = {model: grid.Row(model, 0, dataset).name for model in SHIPPED}
        for kind, check in ((kind, check) for kind in KINDS for check in (False, True)):
            if facts := study.facts_of(methods["fast"], kind):
                left = ([f.is_intact[i] for i in members(f, "full", check)] for f in facts)
                row = {"Lists": dataset, "Kind": kind, "Check": "with" if check else "without"}
                row["Random"] = f"{statistics.fmean(map(statistics.fmean, left)):.1%}"
                protocol = Protocol(kind, check=check)
                table.append(
                    row | {m: _with_s_diff(study, name, protocol) for m, name in methods.items()}
                )
    return Section("The built-in models on other kinds of list", table=table)


def _compared(study: Study) -> dict[str, float]:
    """The CPU seconds of each model that differs from the others in its cost."""
    names = (*SHIPPED, *grid.CLASSICAL, *grid.PROPOSED)
    return {
        n: median_cost(study.facts["qp37"], study.rows[n].answers) for n in names if n in study.rows
    }


def _sizes(study: Study) -> Section:
    table = [
        {
            "Model": name,
            "Parameters": f"{notes['parameters']:,}" if "parameters" in notes else "",
            "GFLOP for a picture": f"{notes['gflop']:.1f}" if "gflop" in notes else "",
            "CPU seconds for a list": f"{seconds:.2g}",
        }
        for name, seconds in _compared(study).items()
        for notes in [study.rows[name].notes]
    ]
    return Section("Size and cost at 1920×1024", table=table)


def _results(study: Study, methods: list[str]) -> list[Row]:
    found = ((m, kind, study.estimate({m: 1}, Protocol(kind))) for m in methods for kind in KINDS)
    return [
        {"model": method, "kind": kind, "accuracy": each.value, "low": each.low, "high": each.high}
        for method, kind, each in found
        if each
    ]


def cost_figure(study: Study) -> Section:
    seconds = _compared(study)
    figure = cost_plot(_results(study, list(seconds)), seconds)
    return Section("The models' accuracy against their cost", figure=figure, file="models")


def curve_sections(study: Study) -> list[Section]:
    note, results = "DCTT with RCPL, QP 37, full lists, no check.", _results(study, list(VARIANTS))
    curves = ("α", "alpha", grid.ALPHA_CURVES), ("patch size", "patch", grid.PATCH_CURVES)
    return [
        Section(f"Accuracy by {name}", note, figure=setting_plot(results, lines, name), file=file)
        for name, file, lines in curves
    ]
