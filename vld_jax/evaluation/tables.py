"""Results as tables for people."""

import math

from vld_jax.evaluation.summary import Row

_BOUNDED = ("difference", "low", "high")
_MOST_DIFFERENCES = 200  # Their number grows with the square of that of the methods.


def share_cell(share: float, low: float, high: float) -> str:
    return f"{share:.1%} ({100 * low:.0f}–{100 * high:.0f})"


def accuracy_cell(row: Row) -> str:
    counts = f"{round(row['right'], 1):g}/{row['count']}"
    return f"{row['accuracy']:.1%} ({counts}; {100 * row['low']:.0f}–{100 * row['high']:.0f})"


def _group(row: Row) -> Row:
    recipe = {"recipe": row["recipe"]} if "recipe" in row else {}
    return recipe | {"QP": row["qp"], "kind": row["kind"]}


def results_table(results: list[Row]) -> list[Row]:
    """One line a model, QP, kind and length of list, with the slice check's columns beside."""
    lines: dict[tuple, dict[str, str]] = {}
    for row in results:
        names = {"model": row["model"], **_group(row), "lists": row["lists"]}
        line = lines.setdefault(tuple(names.values()), dict(names))
        if row["check"]:
            line |= {"with check": accuracy_cell(row), "S_diff with check": f"{row['s_diff']:.4f}"}
        else:
            line |= {
                "accuracy (right; 95%)": accuracy_cell(row),
                "S_intact": f"{row['s_intact']:.2f}",
                "S_system": f"{row['s_system']:.2f}",
                "S_diff": f"{row['s_diff']:.4f}",
                "S_diff YUV": f"{row['s_diff_yuv']:.4f}",
            }
    return list(lines.values())


def difference_table(rows: list[Row]) -> list[Row]:
    return [
        {"model": row["model"], "against": row["against"], **_group(row), "lists": row["lists"]}
        | {"points (95%)": "{:+.1f} ({:+.0f} to {:+.0f})".format(*(100 * row[k] for k in _BOUNDED))}
        | {"S_diff (95%)": _decibels(row, "+")}
        for row in rows
    ]


def method_table(rows: list[Row]) -> list[Row]:
    return [
        {"method": row["method"], **_group(row), "lists": row["lists"], "seeds": row["seeds"]}
        | {"accuracy (95%)": share_cell(row["accuracy"], row["low"], row["high"])}
        | {"S_diff (95%)": _decibels(row)}
        for row in rows
    ]


def _decibels(row: Row, sign: str = "") -> str:
    """One video gives no interval."""
    value, low, high = (format(row[f"s_diff{end}"], f"{sign}.3f") for end in ("", "_low", "_high"))
    return value if math.isnan(row["s_diff_low"]) else f"{value} ({low} to {high})"


def size_table(sizes: dict[str, dict[str, float]]) -> list[Row]:
    return [
        {
            "model": model,
            "parameters": f"{size['parameters']:,}",
            "GFLOP at 1920×1024": f"{size['gflop']:,.1f}",
        }
        for model, size in sizes.items()
        if size
    ]


def check_table(rows: list[Row]) -> list[Row]:
    return [
        {
            **_group(row),
            "damaged rejected": f"{row['rejected']}/{row['damaged']}",
            "passed, same picture": row["passed_but_same_picture"],
            "intact rejected": row["intact_rejected"],
            "only the intact left": f"{row['only_intact_left']}/{row['lists']}",
        }
        for row in rows
    ]


def further_tables(document: Row) -> dict[str, list[Row]]:
    """By their titles, those beside the results that have something to show."""
    tables = {
        "The slice check": check_table(document["slice_check"]),
        "Methods, over their seeds": method_table(document["methods"]),
        "Differences": difference_table(document["differences"]),
        "Sizes": size_table(document["sizes"]),
    }
    if len(document["differences"]) > _MOST_DIFFERENCES:
        tables["Differences"] = [{"rows": len(document["differences"]), "where": "in the JSON"}]
    return {title: rows for title, rows in tables.items() if rows}
