"""All that `vld votes` finds in a study, as a document, as text and as files."""

import dataclasses
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from vld_jax.softcast.study import scaling
from vld_jax.softcast.study.plots import preference_plot
from vld_jax.softcast.study.preferences import Preference, preferences
from vld_jax.softcast.study.votes import Vote, conditions_of
from vld_jax.support.console import notice
from vld_jax.support.figures import save_figure
from vld_jax.support.outputs import format_table, prepare_outputs, write_csv, write_json
from vld_jax.support.overwriting import DRAWING_MARK, OverwriteRule

_OWN_MARKS = (
    b"scene,condition_A,condition_B,votes,wins,",
    b"condition,quality\r\n",
    b"observer,outlier_score,flagged",
    b'{\n  "quality": {',
    DRAWING_MARK,
)


@dataclasses.dataclass(frozen=True)
class Analysis:
    """`obvious` holds, for each observer, whether each obvious pair got the expected vote."""

    quality: dict[str, float]
    outlier_score: dict[str, float]
    obvious: dict[str, list[bool]]
    pairs: list[Preference]

    @property
    def flagged(self) -> list[str]:
        scores = self.outlier_score.items()
        return [name for name, score in scores if score >= scaling.OUTLIER_THRESHOLD]

    def document(self) -> dict[str, Any]:
        return {
            "quality": self.quality,
            "outlier_score": self.outlier_score,
            "flagged": self.flagged,
            "obvious_missed": {name: own.count(False) for name, own in self.obvious.items()},
            "pairs": [pair._asdict() for pair in self.pairs],
        }

    def tables(self) -> dict[str, list[dict[str, Any]]]:
        best_first = sorted(self.quality.items(), key=lambda item: -item[1])
        flagged = self.flagged
        observers = [
            {"observer": name, "outlier_score": score, "flagged": "yes" if name in flagged else ""}
            for name, score in self.outlier_score.items()
        ]
        if self.obvious:
            for row, name in zip(observers, self.outlier_score, strict=True):
                own = self.obvious.get(name, [])
                row["obvious_missed"] = f"{own.count(False)} of {len(own)}"
        return {
            "pairs": [pair._asdict() for pair in self.pairs],
            "qualities": [{"condition": name, "quality": value} for name, value in best_first],
            "observers": observers,
        }


def analyse(votes: Sequence[Vote], pool_scenes: bool = False) -> Analysis:
    """Qualities and outlier scores always pool the scenes. Pairs do so on request."""
    conditions = conditions_of(votes)
    wins = scaling.count_wins(votes, conditions)
    if (count := scaling.separate_scales(wins)) > 1:
        notice(
            f"the conditions form {count} sets that were never compared with each other; "
            "qualities are comparable only within a set"
        )
    by_observer, obvious = defaultdict(list), defaultdict(list)
    for vote in sorted(votes, key=lambda vote: vote.observer):
        by_observer[vote.observer].append(vote)
        if vote.as_expected is not None:
            obvious[vote.observer].append(vote.as_expected)
    return Analysis(
        dict(zip(conditions, scaling.scale(wins).tolist(), strict=True)),
        scaling.outlier_scores(by_observer, conditions),
        dict(obvious),
        preferences([vote._replace(scene="") for vote in votes] if pool_scenes else votes),
    )


def format_analysis(analysis: Analysis) -> str:
    return "\n\n".join(
        format_table([{key: _cell(value) for key, value in row.items()} for row in table])
        for table in analysis.tables().values()
    )


def _cell(value: Any) -> str:
    return f"{value:z.3f}" if isinstance(value, float) else "" if value is None else str(value)


def write_analysis(analysis: Analysis, out: Path, inputs: Sequence[Path], overwrite: bool) -> None:
    rule = OverwriteRule(overwrite, inputs, _OWN_MARKS)
    tables = {f"{name}.csv": table for name, table in analysis.tables().items()}
    prepare_outputs(out, [*tables, "analysis.json", "preferences.png"], rule)
    for name, table in tables.items():
        write_csv(out / name, table, rule)
    write_json(out / "analysis.json", analysis.document(), rule)
    save_figure(preference_plot(analysis.pairs), out / "preferences.png", rule)
