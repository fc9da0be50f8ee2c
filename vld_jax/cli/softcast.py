"""Send video by SoftCast over a noisy channel, and compare the ZF and LLSE estimators.

Gives the luma's PSNR, SSIM, MS-SSIM and VMAF for every combination of CSNR, compression ratio and
group size. With --out it also writes the table, the plots and the error images.

Example:
  vld softcast clip.mp4 --csnr 0 6 12 --cr 1 0.25 --out softcast
"""

import argparse
from pathlib import Path

from vld_jax.cli.arguments import add_json, add_overwrite, add_size, non_negative_int, positive_int
from vld_jax.support.console import EXIT_BAD_INPUT


def add_numbers(parser: argparse.ArgumentParser, flag: str, metavar: str, text: str) -> None:
    parser.add_argument(flag, type=float, nargs="+", action="extend", metavar=metavar, help=text)


def add_source_arguments(parser: argparse.ArgumentParser) -> None:
    """The flags that `vld stimuli` has too."""
    parser.add_argument(
        "videos", type=Path, nargs="+", metavar="VIDEO", help="a video, image or folder of frames"
    )
    parser.add_argument("--frames", type=positive_int, metavar="N", help="use the first N frames")
    parser.add_argument(
        "--seed", type=non_negative_int, default=0, metavar="N", help="random seed (default: 0)"
    )
    add_size(parser)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_source_arguments(parser)
    add_numbers(parser, "--csnr", "DB", "channel signal-to-noise ratios (default: 0 to 27 by 3)")
    add_numbers(parser, "--cr", "R", "shares of the chunks that are sent (default: 1)")
    parser.add_argument(
        "--gop",
        type=positive_int,
        nargs="+",
        action="extend",
        metavar="N",
        help="frames in a group, at most 64 (default: 32)",
    )
    add_numbers(parser, "--alpha", "A", "more estimators, between 0 (ZF) and 1 (LLSE)")
    parser.add_argument(
        "--loss", type=float, default=0.0, metavar="P", help="packet loss rate (default: 0)"
    )
    parser.add_argument("--no-hadamard", action="store_true", help="send each chunk unspread")
    parser.add_argument("--out", type=Path, metavar="DIR", help="folder for the table and plots")
    parser.add_argument(
        "--save-videos", action="store_true", help="also write every decoded video, as Y4M"
    )
    add_overwrite(parser, "files that are not its earlier report")
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    from vld_jax.softcast.report import format_rows, sweep_videos
    from vld_jax.softcast.settings import Sweep
    from vld_jax.softcast.source import named_sources
    from vld_jax.support.outputs import to_json

    sweep = Sweep(
        csnrs=args.csnr or Sweep.csnrs,
        crs=args.cr or Sweep.crs,
        gops=args.gop or Sweep.gops,
        alphas=sorted([*Sweep.alphas, *(args.alpha or [])]),
        loss=args.loss,
        hadamard=not args.no_hadamard,
        seed=args.seed,
    )
    sources = named_sources(args.videos, args.size, args.frames)
    rows, complete = sweep_videos(
        sources, sweep, args.out, args.save_videos, overwrite=args.overwrite
    )
    if rows:
        print(to_json(rows) if args.json else format_rows(rows))
    return 0 if complete else EXIT_BAD_INPUT
