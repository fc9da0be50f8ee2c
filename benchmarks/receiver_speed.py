"""The receiver's speed, as ratios within one run.

python benchmarks/receiver_speed.py CLIP_1080P --patterns FILE
"""

import argparse
import contextlib
import itertools
import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from vld_jax import Channel, Link, Source, receive
from vld_jax.media.hevc.codec import HEVC
from vld_jax.media.link_errors.patterns import read_patterns
from vld_jax.media.streams.decode import Decoder
from vld_jax.media.streams.encode import encode
from vld_jax.recovery.links.transmission import send_units
from vld_jax.recovery.list_decoding.decoding.trials import TrialDecoder

RATE, BITS_A_SECOND = 25, 8e6


def seconds(work, rounds=2):
    times = []
    for _ in range(rounds):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def clean_packets(units, capture):
    repeats = round(56_000 / send_units(units, capture, Link(), codec=HEVC).frames)
    count = send_units(units * repeats, capture, Link(), codec=HEVC).frames
    ours = [
        sys.executable,
        "-m",
        "vld_jax",
        "receive",
        "--overwrite",
        capture,
        capture.with_suffix(".265"),
    ]
    fields = "-d udp.port==5004,rtp -T fields -e rtp.payload"
    tshark = ["tshark", "-r", capture, *fields.split()]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "check": True}
    own, theirs = (seconds(lambda c=c: subprocess.run(c, **quiet)) for c in (ours, tshark))
    return f"{count:,} clean 802.11 packets", f"{own / theirs:.2f}× tshark's time ({own:.1f} s)"


def real_errors(units, capture, patterns, length):
    """`length` is in seconds."""
    link = Link("wifi", Channel(share=0.05, patterns=patterns))
    send_units(units * length, capture, link, codec=HEVC)
    output, reports = capture.with_suffix(".265"), []
    command = [sys.executable, "-m", "vld_jax", "receive", capture, output, "--json", "--overwrite"]
    spent = seconds(lambda: reports.append(subprocess.check_output(command)))
    decoding = ["ffmpeg", "-v", "quiet", "-threads", "1", "-i", output, "-f", "null", "-"]
    theirs = seconds(lambda: subprocess.run(decoding, check=True), 1)
    counts = json.loads(reports[0])["summary"]
    repaired = counts["repaired"] / counts["damaged"]
    bits = 8 * sum(map(len, itertools.chain(*units))) * RATE / len(units)
    return (
        f"{length} s at {bits / 1e6:.1f} Mbit/s, 5% hit by real patterns",
        f"{length / spent:.2f}× real time, and {repaired:.0%} repaired; "
        f"FFmpeg decodes it on one core at {length / theirs:.1f}×",
    )


def three_errors(units, capture):
    sent = send_units(units[:10], capture, Link("wifi", Channel(errors=(3, 3))), codec=HEVC)
    spent = seconds(lambda: receive(capture, capture.with_suffix(".265"), overwrite=True))
    return "three errors in a packet", f"{1000 * spent / sent.frames:.1f} ms"


def survivor(units):
    decoder = Decoder(syntax=HEVC.syntax)
    picture = statistics.median(seconds(lambda u=u: decoder.feed(u), 1) for u in units)
    with contextlib.closing(TrialDecoder(10, HEVC.syntax)) as trials:
        for unit in units[:10]:
            trials.accept(unit)
        trial = seconds(lambda: list(trials.trials([units[10]] * 16))) / 16
    return "decoding a survivor", f"{trial / picture:.1f}× one picture's decoding"


def one_second(clip):
    """In HEVC, at about 8 Mbit/s."""
    pictures, qp = list(Source(clip, frames=RATE).pictures()), 32
    pictures = (pictures + pictures[-2::-1])[:RATE]  # A shorter clip runs back again.
    while True:
        units = list(encode(pictures, qp, preset="ultrafast", encoding=HEVC.encoding))
        if (bits := 8 * sum(map(len, itertools.chain(*units)))) > 0.9 * BITS_A_SECOND or qp < 4:
            return units
        qp -= 4 if bits < BITS_A_SECOND / 2 else 1


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clip", type=Path)
    parser.add_argument("--patterns", type=read_patterns, required=True)
    parser.add_argument("--seconds", type=int, default=30)
    args = parser.parse_args()
    units = one_second(args.clip)
    with tempfile.TemporaryDirectory() as folder:
        capture = Path(folder, "a.pcap")
        print(*clean_packets(units, capture), sep=": ", flush=True)
        print(*real_errors(units, capture, args.patterns, args.seconds), sep=": ", flush=True)
        print(*three_errors(units, capture), sep=": ", flush=True)
        print(*survivor(units), sep=": ")


if __name__ == "__main__":
    main()
