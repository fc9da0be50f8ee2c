"""The flags that make a dataset's recipe, which `build` and `evaluate` share."""

import argparse
from pathlib import Path
from typing import Any

from vld_jax.cli.arguments import add_coding, add_frames, add_resize, non_negative_int
from vld_jax.support.import_paths import allow_imports_from

OWN_RECIPE = ("errors", "qp", "bframes", "slices", "picture", "candidates", "bitstreams")


def add_recipe(parser: argparse.ArgumentParser, more_on_runs: str = "") -> None:
    add_frames(parser, more_on_runs)
    add_resize(parser)
    add_coding(parser)
    group = parser.add_argument_group("a recipe of your own, under a new name for --config")
    group.add_argument(
        "--errors",
        metavar="KIND",
        help="paper, flips:N, burst:BITS, checksum, crc24, patterns:FILE or module:function "
        "(default: paper)",
    )
    for flag, text in (
        ("--qp", "default: 37, or that of a name such as qp32"),
        ("--bframes", "B pictures between the others (default: 0)"),
        ("--slices", "in each picture, of which one is damaged (default: 1)"),
        ("--picture", "of each run, the one to damage (default: both 0 and 1)"),
        ("--candidates", "the most damaged ones in a list (default: 10)"),
    ):
        group.add_argument(flag, type=non_negative_int, metavar="N", help=text)
    group.add_argument(
        "--bitstreams",
        nargs="?",
        const="",
        metavar="DIR",
        help="encode nothing, and take each video's namesake in H.264 or HEVC from there "
        "(default: from beside the video)",
    )


def given_recipe(args: argparse.Namespace) -> dict[str, Any]:
    """The flags that were given, as fields of a `Config`."""
    if args.errors:
        allow_imports_from(Path.cwd())
    values = {name: getattr(args, name) for name in ("runs", "resize", "codec", *OWN_RECIPE)}
    values["first_frame"] = args.first_frame or None
    return {name: value for name, value in values.items() if value is not None}
