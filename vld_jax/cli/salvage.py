"""Get back a recording that was cut off or has no index, or a video or photo with a hole.

Writes a new, valid file that holds all that can be saved, and never touches the original. No intact
picture is encoded again. The exit status is 1 if nothing can be saved.

Example:
  vld salvage GX010042.MP4 saved.mp4
  vld salvage IMG_0042.JPG saved.jpg
  vld salvage broken.mov saved.mov --like healthy.mov --preview previews
"""

import argparse
import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING

from vld_jax.cli.arguments import (
    add_json,
    add_overwrite,
    picture_size,
    positive_float,
    positive_int,
)
from vld_jax.support.console import EXIT_DAMAGED, interrupted_by_sigterm, printable, result
from vld_jax.support.outputs import to_json

if TYPE_CHECKING:
    from vld_jax.recovery.salvage.results import Salvaged

_CONCEALED_SHOWN = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE")
    parser.add_argument(
        "output", type=Path, metavar="OUT", help="for a video: .mp4, .mov, .mkv or .ts"
    )
    parser.add_argument(
        "--like",
        type=Path,
        metavar="FILE",
        help="a healthy file from the same device (default: any in the same folder that fits)",
    )
    parser.add_argument(
        "--copy",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="another damaged copy of the same file, whose good parts are taken",
    )
    parser.add_argument("--preview", type=Path, metavar="DIR", help="draw before and after")
    add_overwrite(parser)
    add_json(parser)
    guesses = parser.add_argument_group("in place of guesses")
    guesses.add_argument("--rate", type=positive_float, metavar="N", help="pictures a second")
    guesses.add_argument("--size", type=picture_size, metavar="WxH", help="after cropping")
    guesses.add_argument("--rotation", type=int, choices=(0, 90, 180, 270), help="clockwise")
    guesses.add_argument("--colour", choices=("bt601", "bt709", "hlg", "pq"))
    guesses.add_argument("--sound-rate", type=positive_int, metavar="HZ")


@interrupted_by_sigterm()
def run(args: argparse.Namespace) -> int:
    from vld_jax.recovery.salvage.salvaging import salvage

    names = "preview", "rate", "size", "rotation", "colour", "sound_rate", "overwrite"
    options = {name: getattr(args, name) for name in names}
    salvaged = salvage(args.file, args.output, args.like, copies=args.copy, **options)
    print(to_json(dataclasses.asdict(salvaged))) if args.json else _describe(salvaged)
    return 0 if salvaged.output else EXIT_DAMAGED


def _describe(salvaged: "Salvaged") -> None:
    if not salvaged.output:
        result(f"{printable(salvaged.file)}: nothing was saved: {salvaged.reason}")
        return
    result(f"{printable(salvaged.file)}: wrote {printable(salvaged.output)}; {salvaged.reason}")
    length = f", {salvaged.seconds:,.2f} s in all" if salvaged.seconds else ""
    sound = f", with {salvaged.sound_seconds:,.2f} s of sound" if salvaged.sound_seconds else ""
    result(f"  exact: {salvaged.exact:,} pictures or tiles{length}{sound}")
    if salvaged.affected:
        result(f"  affected: {salvaged.affected:,} more pictures show the damage of earlier ones")
    if salvaged.parameter_sets_from:
        result(f"  parameter sets: from {printable(salvaged.parameter_sets_from)}")
    for line in salvaged.undone:
        result(f"  undone: {line}")
    if salvaged.bytes_from_copies:
        result(f"  from the other copies: {salvaged.bytes_from_copies:,} bytes")
    if salvaged.repairs:
        result(f"  repaired: {len(salvaged.repairs):,} bytes")
    for each in salvaged.concealed[:_CONCEALED_SHOWN]:
        when = "" if each.time is None else f" at {each.time:.2f} s"
        result(f"  concealed: {each.place}{when}: {each.action}")
    if len(salvaged.concealed) > _CONCEALED_SHOWN:
        result(f"  concealed: {len(salvaged.concealed) - _CONCEALED_SHOWN:,} more")
    for title, lines in (("lost", salvaged.lost), ("guessed", salvaged.guessed)):
        for line in lines:
            result(f"  {title}: {printable(line)}")
