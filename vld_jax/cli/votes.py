"""Analyse a pairwise study: preferences, scaled qualities and outlying observers.

A file needs the columns observer, condition_A, condition_B and is_A_selected, and may have scene.
Several files are read as one study. With --out it also writes the tables and the plot.

Example:
  vld votes votes_P*.csv --out analysis
"""

import argparse
from pathlib import Path

from vld_jax.cli.arguments import add_json, add_overwrite


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", type=Path, nargs="+", metavar="FILE", help="votes, as CSV")
    parser.add_argument(
        "--pool-scenes", action="store_true", help="count each pair over all scenes together"
    )
    parser.add_argument(
        "--encoding", metavar="NAME", help="such as cp1251 (default: Unicode, else cp1252)"
    )
    parser.add_argument("--out", type=Path, metavar="DIR", help="folder for the tables and plot")
    add_overwrite(parser, "files that are not its earlier report")
    add_json(parser)


def run(args: argparse.Namespace) -> None:
    from vld_jax.softcast.study.analysis import analyse, format_analysis, write_analysis
    from vld_jax.softcast.study.votes import read_votes
    from vld_jax.support.outputs import to_json

    analysis = analyse(read_votes(args.files, args.encoding), args.pool_scenes)
    if args.out:
        write_analysis(analysis, args.out, args.files, args.overwrite)
    print(to_json(analysis.document()) if args.json else format_analysis(analysis))
