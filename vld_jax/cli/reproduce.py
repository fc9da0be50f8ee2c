"""Train and evaluate every method and ablation of the two list-decoding papers.

It skips what is finished, so it can be stopped and started again. --config.NAME=VALUE changes a
training setting in every run.

Example:
  vld reproduce --videos clips --size small --out reproduction
"""

import argparse

from vld_jax.cli.arguments import add_json, add_overwrite, add_resize, add_runs
from vld_jax.cli.evaluate import print_evaluation
from vld_jax.support.console import EXIT_TERMINATED


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--videos", help="a folder of videos (default: the embedded sample)")
    parser.add_argument(
        "--size",
        choices=("small", "paper"),
        default="small",
        help="small fits two cores; paper needs accelerators (default: small)",
    )
    parser.add_argument("--out", default="reproduction", metavar="DIR")
    add_runs(parser)
    add_resize(parser)
    parser.add_argument(
        "--only", nargs="+", action="extend", metavar="NAME", help="these rows only"
    )
    parser.add_argument("--pretrained", metavar="M", help="a model from vld import-maniqa")
    add_overwrite(parser, "files that are not its earlier report")
    add_json(parser)
    parser.set_defaults(overrides={})


def run(args: argparse.Namespace) -> int:
    from vld_jax.experiments.reproduce import Reproduction

    choices = args.size, args.runs, args.overrides, args.only, args.pretrained, args.resize
    evaluation = Reproduction(args.out, args.videos, *choices, args.overwrite).run()
    if evaluation is None:
        return EXIT_TERMINATED
    print_evaluation(evaluation, args.json)
    return 0
