"""The database, a short training run, and its choices beside the default's."""

from pathlib import Path

from vld_jax.cli.demo_parts.part import Part
from vld_jax.data.database import build_database
from vld_jax.evaluation.evaluate import Joined, evaluate_models
from vld_jax.evaluation.report import write_report
from vld_jax.evaluation.summary import Evaluation, choice
from vld_jax.scoring.loading import load_scorer
from vld_jax.support.figures import panels, save_figure
from vld_jax.support.overwriting import RENEW
from vld_jax.training.config_files import load_settings
from vld_jax.training.loop import train

TRAINED = "demo CNN"
# A model, and whether the slice check comes first
_SELECTORS = {"the CNN just trained": (TRAINED, False), "the check, then fast": ("fast", True)}


def train_and_choose(out: Path, steps: int, overwrite: bool) -> tuple[Part, Evaluation] | None:
    """None if a signal stopped it."""
    database = build_database(data_dir=out / "data", runs=2)
    changes = {"data_dir": str(out / "data"), "steps": steps, "log_every": 500, "batch_size": 16}
    changes |= {"inter_share": 0.25, "validate_every": 0, "validate_at_end": False}
    if not train(load_settings("cnn_rcpl", changes), out / "run", overwrite=overwrite):
        return None
    scorers = {TRAINED: load_scorer(out / "run"), "fast": load_scorer("fast")}
    evaluation = evaluate_models(scorers, Joined([database.lists("test")]))
    draw_list(evaluation, 0, out / "list.png")
    write_report(evaluation, out, {}, overwrite=overwrite)
    lines = [
        "Each list holds a picture, and ten versions of it with one bit flipped.",
        f"The papers' CNN trained for {steps:,} steps. The default needs no training.",
        _tally(evaluation),
    ]
    return Part("3. The papers' database and model", out / "list.png", lines), evaluation


def _choices(evaluation: Evaluation, at: int) -> dict[str, int]:
    return {
        title: choice(evaluation.facts[at], evaluation.answers[model][at], "full", checks)
        for title, (model, checks) in _SELECTORS.items()
        if model in evaluation.answers
    }


def _tally(evaluation: Evaluation) -> str:
    rows = [(facts, _choices(evaluation, at)) for at, facts in enumerate(evaluation.facts)]
    right = (f"{title}, {sum(f.is_intact[c[title]] for f, c in rows)}" for title in rows[0][1])
    return f"Right, of all {len(rows)} lists: {'; '.join(right)}."


def draw_list(evaluation: Evaluation, at: int, path: Path) -> None:
    """Each candidate: faded if the check rejects it, and framed if it was chosen."""
    facts, chosen = evaluation.facts[at], _choices(evaluation, at)
    figure, grid = panels(3, 4, width=3, height=3)
    for axes in grid.flat:
        axes.set(xticks=[], yticks=[], frame_on=False)
    for index, candidate in enumerate(evaluation.lists[at].candidates):
        axes, choosers = grid.flat[index], [title for title in chosen if chosen[title] == index]
        is_rejected = bool(facts.rejections[index])
        axes.imshow(candidate.picture.shown(), alpha=0.55 if is_rejected else 1)
        title = f"bit flipped at {candidate.beta}%" if candidate.beta else "intact"
        axes.set_title(f"{title}: rejected by the check" if is_rejected else title, fontsize=9)
        axes.set_xlabel("\n".join(f"chosen by {each}" for each in choosers), weight="bold")
        axes.set_frame_on(bool(choosers))
        axes.spines[:].set(color="green" if facts.is_intact[index] else "red", linewidth=5)
    figure.suptitle(f"The first list. {_tally(evaluation)}")
    save_figure(figure, path, RENEW)
