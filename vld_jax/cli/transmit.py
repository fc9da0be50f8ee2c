"""Send a video as RTP over a simulated noisy link, and write the capture.

A stream in the codec to be sent goes as it is. Any other video is encoded first, as one I picture
and then P pictures. --json lists the damaged frames and their wrong bits.

Example:
  vld transmit clip.mp4 capture.pcap --link wifi --ber 1e-4 --seed 1
"""

import argparse
import re
from pathlib import Path
from typing import TYPE_CHECKING

from vld_jax.cli.arguments import add_json, add_overwrite, add_size, non_negative_int, positive_int

if TYPE_CHECKING:
    from vld_jax.recovery.links.source import Source


def error_range(text: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"(\d+)(?:-(\d+))?", text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a number or a range, such as 1-3")
    return int(match[1]), int(match[2] or match[1])


def x265_parameter(text: str) -> tuple[str, str]:
    if not (match := re.fullmatch(r"([\w-]+)=([\w.,+-]+)", text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE, such as keyint=25")
    return match[1], match[2]


def add_link_arguments(parser: argparse.ArgumentParser) -> None:
    """The flags that `vld link-sweep` has too."""
    add = parser.add_argument
    add("video", type=Path, metavar="VIDEO", help="a video, a raw stream or a folder of frames")
    add(
        "--link",
        choices=("wifi", "udp"),
        default="wifi",
        help="wifi: 802.11 frames with their CRC (default); udp: the UDP checksum alone",
    )
    add("--burst", type=float, default=1.0, metavar="BITS", help="mean length of an error burst")
    add("--patterns", type=Path, metavar="FILE", help="replay measured errors, from JSON Lines")
    add("--seed", type=non_negative_int, default=0, metavar="N", help="random seed (default: 0)")
    add("--packet-size", type=positive_int, default=1200, metavar="BYTES", help="default: 1200")
    add("--frames", type=positive_int, metavar="N", help="use the first N pictures")
    add("--qp", type=non_negative_int, metavar="QP", help="encode at this QP (default: 32)")
    add("--bframes", type=non_negative_int, default=0, metavar="N", help="B pictures in a row")
    add("--slices", type=positive_int, default=1, metavar="N", help="slices a picture")
    add(
        "--x265",
        "--x264",
        type=x265_parameter,
        nargs="+",
        action="extend",
        default=[],
        metavar="NAME=VALUE",
        help="more encoder parameters, such as keyint=25 hash=1",
    )
    add("--codec", choices=("hevc", "h264"), help="default: a raw stream's own, or else hevc")
    add_size(parser)
    add_overwrite(parser)
    add_json(parser)


def source_from(args: argparse.Namespace) -> "Source":
    from vld_jax.recovery.links.source import Source

    coding = args.qp, args.bframes, args.slices, dict(args.x265)
    return Source(args.video, args.frames, args.size, *coding, args.codec)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_link_arguments(parser)
    add = parser.add_argument
    add("capture", type=Path, metavar="OUT.pcap", help="a .pcap or .pcapng file")
    add("--ber", type=float, default=0.0, metavar="P", help="bit error rate (default: 0)")
    add("--errors", type=error_range, metavar="N[-M]", help="errors a packet, in place of --ber")
    add("--share", type=float, default=1.0, metavar="P", help="share of packets open to errors")
    for flag, what in (("--loss", "lost"), ("--duplicate", "sent twice"), ("--reorder", "delayed")):
        add(flag, type=float, default=0.0, metavar="P", help=f"share of packets {what}")
    add(
        "--hidden-errors",
        action="store_true",
        help="also errors that the check misses, or that stop Wireshark from verifying it",
    )
    add("--ipv6", action="store_true", help="send over IPv6")
    add("--sdp", type=Path, metavar="FILE", help="also write a session description")
    add("--stream", type=Path, metavar="FILE", help="also write the stream that was sent")


def run(args: argparse.Namespace) -> None:
    from vld_jax.media.link_errors.patterns import read_patterns
    from vld_jax.recovery.links.channel import Channel
    from vld_jax.recovery.links.transmission import Link, transmit
    from vld_jax.support.outputs import to_json

    patterns = read_patterns(args.patterns) if args.patterns else ()
    network = args.loss, args.duplicate, args.reorder
    channel = Channel(args.ber, args.burst, args.errors, args.share, *network, patterns)
    link = Link(args.link, channel, args.seed, args.packet_size, args.ipv6, args.hidden_errors)
    outputs = args.sdp, args.stream
    sent = transmit(source_from(args), args.capture, link, *outputs, overwrite=args.overwrite)
    print(to_json(sent.document()) if args.json else sent.text())
