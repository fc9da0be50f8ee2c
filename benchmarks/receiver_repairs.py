"""The share of damaged packets that are repaired exactly, at QP 32 with 1,200-byte packets.

A repair is exact if it gives the UDP datagram as it was sent, to the bit. Errors fall anywhere
that the check covers, parameter sets included.

    python benchmarks/receiver_repairs.py CLIPS --patterns FILE [--coding hevc] [--case NAME ...]
"""

import argparse
import collections
import tempfile
import time
from pathlib import Path

from vld_jax import Channel, Link, Settings, Source, load_scorer, receive, transmit
from vld_jax.cli.arguments import add_model, positive_int
from vld_jax.data.codings import CODINGS
from vld_jax.media.captures.files import CaptureReader
from vld_jax.media.link_errors.patterns import read_patterns
from vld_jax.recovery.receiver.report import REPAIRED
from vld_jax.support.outputs import format_table

UDP_AT = {"wifi": 63, "udp": 34}  # Bytes into a captured frame


def cases(patterns):
    sparse = Channel(errors=(1, 1), share=0.25)
    return {
        "real": ("wifi", Channel(share=0.25, patterns=patterns), "best"),
        "real-twice": ("wifi", Channel(duplicate=1, patterns=patterns), "best"),
        "beyond-reach": ("wifi", Channel(errors=(8, 40), share=0.7), "best"),
        "three-bits": ("wifi", Channel(errors=(1, 3)), "best"),
        "udp": ("udp", sparse, "best"),
        "udp-first": ("udp", sparse, "first"),
        "udp-every": ("udp", Channel(errors=(1, 1)), "best"),
    }


def measure(streams, kind, channel, select, scorer, seeds):
    totals, seconds = collections.Counter(), 0.0
    for seed, stream in enumerate(streams * seeds):
        capture, sdp = stream.with_suffix(".pcap"), stream.with_suffix(".sdp")
        sent = transmit(
            stream, capture, Link(kind, channel, seed, hidden_errors=True), sdp, overwrite=True
        )
        start = time.perf_counter()
        report = receive(
            capture,
            stream.with_stem("out"),
            Settings(select=select),
            scorer,
            sdp,
            1,
            overwrite=True,
        )
        seconds += time.perf_counter() - start
        truth = {each.frame: each.bits for each in sent.damaged}
        sizes = {frame.number: len(frame.data) for frame in CaptureReader(capture)}
        totals["packets"] += len({each.sequence for each in sent.damaged})
        for packet in (each for each in report.packets if each.outcome == REPAIRED):
            datagram = range(8 * UDP_AT[kind], 8 * (sizes[packet.frame] - 4 * (kind == "wifi")))
            is_right = not any(bit in datagram for bit in {*packet.bits} ^ {*truth[packet.frame]})
            totals["exact" if is_right else "wrong" if packet.unique else "wrong choice"] += 1
    return {
        "packets": totals["packets"],
        "exact": f"{totals['exact'] / totals['packets']:.1%}",
        "wrong, called the only one": totals["wrong"],
        "wrong, called a choice": totals["wrong choice"],
        "ms a packet": f"{1000 * seconds / totals['packets']:.0f}",
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", type=Path)
    parser.add_argument("--patterns", type=read_patterns, required=True)
    parser.add_argument("--coding", choices=CODINGS, default="hevc")
    parser.add_argument("--case", nargs="+", choices=cases(()), default=[*cases(())])
    parser.add_argument("--frames", type=positive_int, default=6)
    parser.add_argument("--seeds", type=positive_int, default=1)
    add_model(parser)
    args = parser.parse_args()
    (codec, parameters, *_), scorer = CODINGS[args.coding], load_scorer(args.model)
    with tempfile.TemporaryDirectory() as folder:
        streams = []
        for clip in sorted(args.clips.iterdir()):
            streams.append(Path(folder, clip.stem + codec.storage.suffixes[0]))
            source = Source(clip, args.frames, qp=32, x265=parameters, codec_name=codec.name)
            transmit(source, Path(folder, "a.pcap"), stream=streams[-1], overwrite=True)
        known = cases(args.patterns)
        rows = [
            {"case": each, **measure(streams, *known[each], scorer, args.seeds)}
            for each in args.case
        ]
    print(format_table(rows))


if __name__ == "__main__":
    main()
