"""The demo: build the sample, train a small model, evaluate it beside `fast`, and draw one list."""

from collections.abc import Mapping
from pathlib import Path

from vld_jax.console import notice
from vld_jax.data.database import build_database
from vld_jax.evaluation.evaluate import Joined, evaluate
from vld_jax.evaluation.report import write_report
from vld_jax.evaluation.summary import Evaluation, choice
from vld_jax.figures import panels, save_figure
from vld_jax.outputs import PathLike
from vld_jax.scoring.loading import load_scorer
from vld_jax.training.config_files import load_settings
from vld_jax.training.loop import train

TRAINED = "demo CNN"


def run_demo(out: PathLike, steps: int) -> Evaluation | None:
    """None if a signal stopped it."""
    out = Path(out)
    database = build_database(data_dir=out / "data", runs=2)
    changes = {"data_dir": str(out / "data"), "steps": steps, "log_every": 100, "batch_size": 16}
    changes["inter_share"] = 0.25  # So short a run learns more from intra pictures.
    if not train(load_settings("cnn_rcpl", changes), out / "run"):
        return None
    scorers = {TRAINED: load_scorer(out / "run"), "fast": load_scorer("fast")}
    evaluation = evaluate(scorers, Joined([database.lists("test")]))
    draw_list(evaluation, 0, out / "list.png")
    notice(f"wrote {out / 'list.png'} and {write_report(evaluation, out, {})}")
    return evaluation


def draw_list(evaluation: Evaluation, at: int, path: Path) -> None:
    """Each candidate with its scores, and a frame round those that were chosen."""
    facts = evaluation.facts[at]
    answers = {model: answers[at] for model, answers in evaluation.answers.items()}
    chosen: Mapping[str, int] = {m: choice(facts, a, "full", False) for m, a in answers.items()}
    figure, grid = panels(3, 4, width=3, height=3)
    for axes in grid.flat:
        axes.set(xticks=[], yticks=[], frame_on=False)
    for index, candidate in enumerate(evaluation.lists[at].candidates):
        axes, choosers = grid.flat[index], [model for model in chosen if chosen[model] == index]
        axes.imshow(candidate.picture.rgb())
        title = f"bit flipped at {candidate.beta}%" if candidate.beta else "intact"
        axes.set_title(title + ", fails the check" * bool(facts.rejections[index]), fontsize=10)
        scores = "   ".join(f"{model} {each.scores[index]:.4f}" for model, each in answers.items())
        axes.set_xlabel(scores + f"\nchosen by {' and '.join(choosers)}" * bool(choosers), size=9)
        axes.set_frame_on(bool(choosers))
        axes.spines[:].set(color="green" if facts.is_intact[index] else "red", linewidth=5)
    figure.suptitle(f"{facts.video}, {facts.kind}: higher scores are better")
    save_figure(figure, path)
