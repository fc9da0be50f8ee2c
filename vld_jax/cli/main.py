"""Parses the command line and runs a subcommand.

A subcommand is a module here with a docstring (its help, ending in an example), `add_arguments`
and `run`. It imports the library inside `run`, which keeps `vld --help` quick.
"""

import argparse
import importlib
import io
import sys
from collections.abc import Sequence

from vld_jax.cli.arguments import Parser
from vld_jax.console import exit_status

COMMANDS = (
    "demo",
    "build",
    "train",
    "score",
    "select",
    "evaluate",
    "reproduce",
    "scale",
    "export",
    "import-maniqa",
    "check",
    "repair",
    "transmit",
    "receive",
    "link-sweep",
    "softcast",
    "stimuli",
    "votes",
)


def build_parser() -> Parser:
    parser = Parser(
        prog="vld",
        description="Video list decoding: repair damaged HEVC, and choose the right picture.",
        epilog="Example:\n  vld demo",
    )
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in COMMANDS:
        module = importlib.import_module(f"vld_jax.cli.{name.replace('-', '_')}")
        text = module.__doc__ or ""
        command = commands.add_parser(name, help=text.splitlines()[0], description=text)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):  # A file's name may not fit the locale.
        sys.stdout.reconfigure(errors="backslashreplace")
    args: argparse.Namespace = build_parser().parse_args(argv)
    return exit_status(lambda: args.run(args))
