"""Train and evaluate every method and ablation of the two list-decoding papers.

Each finished row is kept as data, so a study goes on after a stop or on another machine.
--config.NAME=VALUE changes a training setting in every run.

Example:
  vld reproduce --videos clips --size small --out reproduction
"""

import argparse
import dataclasses
from pathlib import Path

from vld_jax.cli.arguments import add_json, add_overwrite, add_resize, add_runs
from vld_jax.cli.evaluate import print_evaluation
from vld_jax.support.console import EXIT_TERMINATED


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--videos", help="a folder of videos (default: the embedded sample)")
    parser.add_argument(
        "--size",
        choices=("small", "medium", "paper"),
        default="small",
        help="small is a trial, medium takes a day of one core, and paper needs accelerators "
        "(default: small)",
    )
    parser.add_argument("--out", default="reproduction", metavar="DIR")
    parser.add_argument("--results", metavar="DIR", help="the finished rows (default: OUT/results)")
    parser.add_argument(
        "--report-only",
        action="store_true",
        help="write the report from the finished rows, with no videos and no training",
    )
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
    from vld_jax.experiments.reproduce import Reproduction, Request
    from vld_jax.experiments.results_folder import ResultsFolder
    from vld_jax.experiments.study_report import write_study_report

    args.results = args.results or Path(args.out, "results")
    pictures = {}
    if not args.report_only:
        job = Reproduction(Request(*(getattr(args, f.name) for f in dataclasses.fields(Request))))
        if not job.run():
            return EXIT_TERMINATED
        pictures = job.pictures()
    folder = ResultsFolder(args.results)
    print_evaluation(write_study_report(folder, args.out, pictures, args.overwrite), args.json)
    return 0
