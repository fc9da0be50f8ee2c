"""Measure how often models choose the intact picture, without and with the slice check.

Example:
  vld evaluate --model fast --model runs/cnn_rcpl --data-dir data --out report
"""

import argparse
import contextlib
import re
from typing import TYPE_CHECKING, Any

from vld_jax.cli import arguments
from vld_jax.cli.recipe_flags import OWN_RECIPE, add_recipe, given_recipe
from vld_jax.support.console import notice
from vld_jax.support.errors import InputError

if TYPE_CHECKING:
    from vld_jax.evaluation.summary import Evaluation


def add_arguments(parser: argparse.ArgumentParser) -> None:
    several: dict[str, Any] = {"nargs": "+", "action": "extend"}
    parser.add_argument("--model", metavar="M", help="default: fast", **several)
    source = parser.add_mutually_exclusive_group()
    source.add_argument("--data-dir", metavar="D", help="default: ~/tensorflow_datasets")
    source.add_argument("--videos", help="make the lists from these videos, or their test folder")
    parser.add_argument("--config", metavar="NAME", help="the dataset (default: qp37)", **several)
    parser.add_argument("--split", choices=("train", "validation", "test"), default="test")
    parser.add_argument(
        "--include-seen",
        action="store_true",
        help="keep the videos that a model trained or validated on, which flatter it",
    )
    add_recipe(parser)
    arguments.add_size(parser)
    parser.add_argument(
        "--short", action="store_true", help="only the lists of four candidates, which is quicker"
    )
    arguments.add_stride(parser)
    arguments.add_dtype(parser)
    arguments.add_check(parser)
    parser.add_argument(
        "--out", metavar="DIR", help="write a report there: HTML, CSV, JSON, LaTeX and plots"
    )
    arguments.add_overwrite(parser, "files that are not its earlier report")
    arguments.add_json(parser)


def run(args: argparse.Namespace) -> None:
    from vld_jax.evaluation.evaluate import evaluate_models, lists_from_videos, stored_lists
    from vld_jax.evaluation.seen import SeenVideos
    from vld_jax.models.locating import is_network
    from vld_jax.support.outputs import make_folder

    recipe = given_recipe(args)
    configs = _config_names(args, recipe)
    scorers = {model: arguments.chosen_scorer(args, model) for model in args.model or ["fast"]}
    if args.out:  # Plots are slow to import.
        from vld_jax.evaluation.report import prepare_report, write_report
        from vld_jax.experiments.origins import experiment_of

        prepare_report(make_folder(args.out), args.overwrite)
    seen = SeenVideos(scorers, args.include_seen)
    with (
        lists_from_videos(args.videos, configs, args.split, seen, args.size, **recipe)
        if args.videos
        else contextlib.nullcontext(stored_lists(args.data_dir, configs, args.split))
    ) as lists:
        evaluation = evaluate_models(
            scorers, lists, args.check, args.short, include_seen=args.include_seen
        )
        evaluation.left_out |= seen.left_out
        networks = [model for model in scorers if is_network(model)]
        if networks:  # The others need no JAX.
            from vld_jax.experiments.origins import methods_among, size_of

            evaluation.methods = methods_among(scorers)
            evaluation.sizes = {model: size_of(scorers[model]) for model in networks}
        print_evaluation(evaluation, args.json)
        if args.out:
            experiments = {model: experiment_of(model) for model in scorers}
            page = write_report(evaluation, args.out, experiments, overwrite=args.overwrite)
            notice(f"wrote {page}")


def _config_names(args: argparse.Namespace, recipe: dict[str, Any]) -> list[str]:
    if recipe and not args.videos:
        flag = next(iter(recipe)).replace("_", "-")
        raise InputError(f"--{flag} goes with --videos; a dataset has its own recipe")
    is_own = any(name in recipe for name in OWN_RECIPE)
    names = list(dict.fromkeys(args.config or ["own" if is_own else "qp37"]))
    for name in names if args.videos and not is_own else ():
        if not re.fullmatch(r"qp\d+", name):
            raise InputError(f"--config {name}: with --videos, give the recipe's flags too")
    return names


def print_evaluation(evaluation: "Evaluation", as_json: bool) -> None:
    from vld_jax.evaluation.tables import further_tables, results_table
    from vld_jax.support.outputs import format_table, to_json

    document = evaluation.document()
    if left_out := evaluation.left_out:
        models = ", ".join(dict.fromkeys(model for by in left_out.values() for model in by))
        notice(f"videos left out, as they trained or validated {models}: {len(left_out)}")
    further = (
        f"{title}\n\n{format_table(rows)}" for title, rows in further_tables(document).items()
    )
    tables = format_table(results_table(document["results"])), *further
    print(to_json(document) if as_json else "\n\n".join(tables))
