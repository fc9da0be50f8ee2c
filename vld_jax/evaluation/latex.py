"""Tables as LaTeX, for the package booktabs."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

MARK = "% Tables from vld. They need \\usepackage{booktabs}.\n"

_SPELLED = {
    **{sign: "\\" + sign for sign in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}"},
    **{"α": r"$\alpha$", "β": r"$\beta$", "×": r"$\times$", "−": "$-$", "–": "--", "\n": " "},
    **{"S̄_diff": r"$\bar{S}_\mathrm{diff}$"},
}
_SPECIAL = re.compile("|".join(map(re.escape, _SPELLED)))


def escaped(text: object) -> str:
    return _SPECIAL.sub(lambda match: _SPELLED[match[0]], str(text))


def latex_table(title: str, rows: Sequence[Mapping[str, Any]]) -> str:
    def line(cells: Any) -> str:
        return " & ".join(map(escaped, cells)) + r" \\"

    names = list(dict.fromkeys(name for row in rows for name in row))
    lines = [
        r"\begin{table*}",
        r"\centering\footnotesize",
        rf"\caption{{{escaped(title)}}}",
        rf"\begin{{tabular}}{{{'l' * len(names)}}}",
        r"\toprule",
        line(names),
        r"\midrule",
        *(line(row.get(name, "") for name in names) for row in rows),
        r"\bottomrule",
        r"\end{tabular}",
        r"\end{table*}",
    ]
    return "\n".join(lines) + "\n"
