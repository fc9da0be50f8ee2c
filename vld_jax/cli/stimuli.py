"""Make a pairwise study of SoftCast's ZF and LLSE: videos, playlists and a page that takes votes.

Open the folder's index.html in a browser. It saves each observer's votes for `vld votes`.

Example:
  vld stimuli first.mp4 second.mp4 third.mp4 --observers 30 --out study
"""

import argparse
from pathlib import Path

from vld_jax.cli.arguments import (
    add_json,
    add_overwrite,
    non_negative_int,
    picture_size,
    positive_int,
)
from vld_jax.cli.softcast import add_numbers, add_source_arguments

_COUNTS = (
    ("--gop", positive_int, 32, "frames in a group"),
    ("--observers", positive_int, 30, "playlists to make"),
    ("--obvious", non_negative_int, 6, "obvious pairs in a playlist"),
    ("--dummies", non_negative_int, 4, "trials at the start whose votes are not saved"),
    ("--plays", positive_int, 2, "showings of a pair before its vote"),
)


def position(text: str) -> tuple[int, int]:
    left, top = map(non_negative_int, text.split(","))
    return left, top


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_source_arguments(parser)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the study's folder")
    add_numbers(parser, "--csnr", "DB", "channel signal-to-noise ratios (default: 0 3 6 9 15)")
    add_numbers(parser, "--cr", "R", "shares of the chunks that are sent (default: 1 0.25)")
    for flag, kind, default, text in _COUNTS:
        parser.add_argument(
            flag, type=kind, default=default, metavar="N", help=f"{text} (default: {default})"
        )
    parser.add_argument(
        "--crop",
        type=picture_size,
        default=(955, 1080),
        metavar="WxH",
        help="size of each side (default: 955x1080, which fills a 1920x1080 screen)",
    )
    parser.add_argument(
        "--corner",
        type=position,
        nargs="+",
        action="extend",
        default=[],
        metavar="X,Y",
        help="the crop's top left corner in each video (default: a central crop)",
    )
    add_overwrite(parser)
    add_json(parser)


def run(args: argparse.Namespace) -> None:
    from vld_jax.softcast.settings import Sweep
    from vld_jax.softcast.source import named_sources
    from vld_jax.softcast.study.folder import write_study
    from vld_jax.softcast.study.playlists import Design
    from vld_jax.support.outputs import format_table, to_json

    sweep = Sweep(args.csnr or (0, 3, 6, 9, 15), args.cr or (1, 0.25), [args.gop], seed=args.seed)
    design = Design(len(args.videos), sweep, args.observers, args.obvious, args.dummies)
    sources = named_sources(args.videos, args.size, args.frames)
    summary = write_study(
        sources, design, args.out, args.crop, args.corner, args.plays, args.overwrite
    )
    print(to_json(summary) if args.json else format_table([summary]))
