"""Results as tables for people."""

from vld_jax.evaluation.summary import Row

_BOUNDED = ("difference", "low", "high")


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
        for row in rows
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
