"""Repair the H.264 or HEVC video in a packet capture, or live.

Reads RTP, MPEG-TS and MPEG-PS, over UDP or in RTSP over TCP. Lists what became of each damaged
packet, with the number of candidates after each stage. "-" is a pipe, at either end.

Example:
  vld receive capture.pcap repaired.mp4
  tcpdump -U -w - | vld receive - - | ffplay -
"""

import argparse
import dataclasses
from pathlib import Path

from vld_jax.cli.arguments import add_json, add_model, add_overwrite, positive_int
from vld_jax.recovery.receiver.settings import CHECKSUM_POLICIES, CONCEALMENTS, SELECTIONS, Settings
from vld_jax.support.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("capture", type=Path, metavar="IN.pcap", help="a pcap or pcapng file, plain or gzipped")
    add("output", type=Path, nargs="?", metavar="OUT", help="a .mp4, .ts, .y4m, .264 or .265 file")
    add(
        "more",
        type=Path,
        nargs="*",
        default=[],
        metavar="...",
        help="for several captures of one link: IN.pcap IN2.pcap OUT",
    )
    add(
        "--format",
        choices=("annexb", "ts", "mp4", "y4m"),
        help="default: by OUT's name; annexb for a pipe",
    )
    add("--sdp", type=Path, metavar="FILE", help="session description, for its parameter sets")
    add("--flow", type=positive_int, metavar="N", help="which flow to take, if there are several")
    add("--list-flows", action="store_true", help="list the flows and stop")
    add("--pid", type=positive_int, metavar="N", help="which video to take from MPEG-TS")
    add(
        "--latency",
        type=float,
        metavar="MS",
        help="when live: from a picture's last packet to its output (default: 200)",
    )
    add_model(parser)
    add(
        "--select",
        choices=SELECTIONS,
        help="best: slice check, then the model (default); first: the first candidate that "
        "decodes; none: repair nothing",
    )
    add(
        "--conceal",
        choices=CONCEALMENTS,
        help="for a slice beyond repair: copy an earlier picture (default), drop it, or keep it "
        "as it came",
    )
    add(
        "--checksums",
        choices=CHECKSUM_POLICIES,
        help="whether a wrong UDP checksum means damage (default: auto)",
    )
    for flag, text in (
        ("--budget", "most candidates to try for one packet"),
        ("--max-errors", "most bit errors to look for with a CRC, 1 to 3"),
        ("--reorder-window", "packets to wait for one that is missing"),
    ):
        add(flag, type=positive_int, metavar="N", help=f"{text} (default: %(default)s)")
    add("--timeout", type=float, metavar="S", help="seconds to decode one picture (default: 10)")
    add_overwrite(parser)
    add_json(parser)
    parser.set_defaults(**dataclasses.asdict(Settings()))


def run(args: argparse.Namespace) -> None:
    from vld_jax.recovery.receiver.capture.flow_finder import find_flows
    from vld_jax.recovery.receiver.receiving import receive
    from vld_jax.support.console import notice
    from vld_jax.support.outputs import format_table, to_json

    if args.list_flows:
        table = find_flows(args.capture)
        warnings, document = table.faults + table.unread, to_json(table.rows())
        text = format_table(table.rows()) or "No RTP flows."
    elif args.output:
        settings = Settings(
            **{name: getattr(args, name) for name in dataclasses.asdict(Settings())}
        )
        paths = [args.capture, args.output, *args.more]
        captures, args.output = paths[:-1], paths[-1]
        report = receive(
            captures,
            args.output,
            settings,
            args.model,
            args.sdp,
            args.flow,
            None,
            args.format,
            overwrite=args.overwrite,
        )
        warnings = report.warnings
        document, text = (to_json(report.document()), "") if args.json else ("", report.text())
    else:
        raise InputError("give an output file, or --list-flows (see vld receive --help)")
    for warning in warnings:
        notice(f"warning: {args.capture}: {warning}")
    (notice if str(args.output) == "-" else print)(document if args.json else text)
