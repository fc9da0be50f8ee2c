"""Repair a photo and a capture, and train a small model. Needs no download.

Example:
  vld demo --out demo
"""

import argparse
import functools

from vld_jax.cli.arguments import add_json, add_overwrite, positive_int
from vld_jax.cli.evaluate import print_evaluation
from vld_jax.support.console import EXIT_TERMINATED, notice


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", default="demo", metavar="DIR", help="default: demo")
    parser.add_argument("--steps", type=positive_int, default=1000, metavar="N", help="of training")
    add_overwrite(parser)
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    from vld_jax.cli.demo_parts.story import run_demo

    tell = notice if args.json else functools.partial(print, flush=True)
    evaluation = run_demo(args.out, args.steps, tell, args.overwrite)
    if evaluation is None:
        return EXIT_TERMINATED
    if args.json:
        print_evaluation(evaluation, as_json=True)
    return 0
