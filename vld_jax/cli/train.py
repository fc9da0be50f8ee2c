"""Train a model. The same command resumes a run that was stopped.

Any setting can be changed as --config.NAME=VALUE; docs/training.md lists them.
`python -m vld_jax.train` is the same command.

Example:
  vld train --config configs/cnn_rcpl.py --config.data_dir=data --config.steps=2000
"""

import argparse
from pathlib import Path

from vld_jax.cli.arguments import add_config, add_hosts, add_overwrite
from vld_jax.support.console import EXIT_TERMINATED


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument("--workdir", metavar="RUN", help="default: runs/<config name>")
    add_overwrite(parser, "files in RUN that are not a run's; checkpoints always stay")
    add_hosts(parser)


def run(args: argparse.Namespace) -> int:
    from vld_jax.training.hosts import check_devices, join_job

    join_job(args.coordinator, args.processes, args.process_id)  # Before JAX finds its devices
    check_devices(args.platform)

    from vld_jax.models.compilation_cache import keep_compiled_code
    from vld_jax.training.config_files import load_settings
    from vld_jax.training.loop import train

    keep_compiled_code()
    workdir = args.workdir or Path("runs", Path(args.config).name.removesuffix(".py"))
    settings = load_settings(args.config, args.overrides, workdir)
    return 0 if train(settings, workdir, overwrite=args.overwrite) else EXIT_TERMINATED
