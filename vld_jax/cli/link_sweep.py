"""Sweep the rate of errors, and plot PSNR and the share of exact repairs.

Compares four rules for a damaged packet: drop it, decode it as it came, take the first candidate
that decodes, and ours. With --patterns, the others are FFmpeg given only the good slices, and
FFmpeg given everything as it came. Writes link_sweep.png and link_sweep.csv.

Example:
  vld link-sweep clip.mp4 --link udp --ber 1e-6 1e-5 1e-4 --out sweep
"""

import argparse
from pathlib import Path

from vld_jax.cli.arguments import add_model, positive_int
from vld_jax.cli.transmit import add_link_arguments, source_from
from vld_jax.support.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_link_arguments(parser)
    add = parser.add_argument
    add(
        "--ber",
        type=float,
        nargs="+",
        action="extend",
        metavar="P",
        help="bit error rates (default: six from 1e-6 to 3e-4)",
    )
    add(
        "--share",
        type=float,
        nargs="+",
        action="extend",
        metavar="P",
        help="with --patterns: shares of packets hit (default: five from 0.01 to 0.3)",
    )
    add("--runs", type=positive_int, default=3, metavar="N", help="seeds a rate (default: 3)")
    add("--soft", action="store_true", help="add a fifth rule: ours with per-bit reliabilities")
    add("--out", type=Path, default=Path("link-sweep"), metavar="DIR", help="default: link-sweep")
    add_model(parser)


def run(args: argparse.Namespace) -> None:
    from vld_jax.media.link_errors.patterns import read_patterns
    from vld_jax.recovery.links.channel import Channel
    from vld_jax.recovery.links.plot import format_rows, prepare_results, write_results
    from vld_jax.recovery.links.sweep import Sweep
    from vld_jax.recovery.links.transmission import Link
    from vld_jax.support.outputs import to_json

    if args.ber if args.patterns else args.share:
        raise InputError("--share goes with --patterns, and --ber without")
    channel = Channel(
        burst=args.burst, patterns=read_patterns(args.patterns) if args.patterns else ()
    )
    link = Link(args.link, channel, args.seed, args.packet_size, soft=args.soft)
    settings = args.ber or Sweep.bers, args.runs, args.model, args.share or Sweep.shares
    overwriting = prepare_results(args.out, args.overwrite, [args.video])
    rows = Sweep(source_from(args), link, *settings).rows()
    print(to_json(rows) if args.json else format_rows(rows))
    write_results(rows, args.out, f"{args.video.name}, {args.link} link", overwriting)
