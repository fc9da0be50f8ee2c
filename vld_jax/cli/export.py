"""Write a run's best checkpoint as one safetensors file, with its settings.

Example:
  vld export runs/cnn_rcpl cnn.safetensors
"""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("workdir", metavar="RUN", help="a run folder, or RUN/latest")
    parser.add_argument("out", metavar="OUT")


def run(args: argparse.Namespace) -> None:
    from vld_jax.models.checkpoints import export_run

    export_run(args.workdir, args.out)
    print(args.out)
