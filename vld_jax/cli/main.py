"""Parses the command line and runs a subcommand.

A subcommand is a module here with a docstring (its help, ending in an example), `add_arguments`
and `run`. It imports the library inside `run`, which keeps `vld --help` quick.
"""

import argparse
import importlib
import io
import sys
import textwrap
from collections.abc import Sequence

from vld_jax.cli.arguments import Parser
from vld_jax.support.console import exit_status

_GROUPS = {
    "train and compare the papers' models": "build inspect train evaluate reproduce scale export "
    "import-maniqa score select",
    "check and repair files": "check repair salvage",
    "repair captures": "receive transmit link-sweep",
    "SoftCast": "softcast stimuli votes",
    "see it work": "demo",
}
COMMANDS = tuple(name for names in _GROUPS.values() for name in names.split())


class _ShowVersion(argparse.Action):
    """Looks the version up only when it is asked for, since that is slow."""

    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version

        print("vld", version("vld-jax"))
        parser.exit()


def build_parser() -> Parser:
    parser = Parser(
        prog="vld", description="Video list decoding: undo the few wrong bits in H.264 and HEVC."
    )
    parser.add_argument("--version", action=_ShowVersion, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(metavar="COMMAND", required=True, help="one of those below")
    lines = []
    for title, names in _GROUPS.items():
        lines.append(f"\n{title}:")
        for name in names.split():
            module = importlib.import_module(f"vld_jax.cli.{name.replace('-', '_')}")
            text = module.__doc__ or ""
            command = commands.add_parser(name, description=text)
            module.add_arguments(command)
            command.set_defaults(run=module.run)
            lines.append(
                textwrap.fill(
                    text.splitlines()[0],
                    80,
                    initial_indent=f"  {name:15}",
                    subsequent_indent=" " * 17,
                )
            )
    parser.epilog = "\n".join([*lines, "\nExample:\n  vld demo"]).lstrip()
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):  # A file's name may not fit the locale.
        sys.stdout.reconfigure(errors="backslashreplace")
    args: argparse.Namespace = build_parser().parse_args(argv)
    return exit_status(lambda: args.run(args))
