"""The share of damaged packets that are repaired exactly, at QP 32 with 1,200-byte packets.

A repair is exact if it flips the bits that the link flipped, and no others. Errors fall anywhere
that the check covers, parameter sets included, and the receiver gets no SDP file.

    python benchmarks/receiver_repairs.py [--every-packet] [--clips DIR] [--model M]
"""

import argparse
import collections
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import vld_jax
from vld_jax.cli.arguments import add_model, positive_int
from vld_jax.containers.annex_b import join_nals
from vld_jax.cores import core_count
from vld_jax.outputs import format_table
from vld_jax.receiver.link.channel import Channel
from vld_jax.receiver.link.source import Source
from vld_jax.receiver.link.sweep import count_exact
from vld_jax.receiver.link.transmission import Link, transmit
from vld_jax.receiver.receiving import receive
from vld_jax.receiver.report import REPAIRED
from vld_jax.receiver.settings import Settings
from vld_jax.scoring.scorer import Scorer

CLIPS = Path(__file__).resolve().parents[2] / "shared" / "clips" / "test"
SPARSE = Channel(errors=(1, 1), share=0.25)
CASES = {
    "802.11, 1 to 3 errors in every packet": ("wifi", Channel(errors=(1, 3)), "best"),
    "UDP, 1 error in a quarter of the packets": ("udp", SPARSE, "best"),
    "The same, first that decodes": ("udp", SPARSE, "first"),
}
EVERY_PACKET = {"UDP, 1 error in every packet": ("udp", Channel(errors=(1, 1)), "best")}


def encode_clip(clip: Path, folder: Path, frames: int) -> Path:
    stream = folder / f"{clip.stem}.265"
    stream.write_bytes(b"".join(map(join_nals, Source(clip, frames, qp=32).units())))
    return stream


def measure(
    streams: list[Path], kind: str, channel: Channel, select: str, scorer: Scorer
) -> dict[str, object]:
    totals: collections.Counter[str] = collections.Counter()
    seconds = 0.0
    for seed, stream in enumerate(streams):
        capture, output = stream.with_suffix(".pcap"), stream.with_suffix(".hevc")
        sent = transmit(stream, capture, Link(kind, channel, seed, hidden_errors=True))
        start = time.perf_counter()
        report = receive(capture, output, Settings(select=select), scorer)
        seconds += time.perf_counter() - start
        truth = {each.frame: each.bits for each in sent.damaged}
        totals.update(damaged=len(truth), exact=count_exact(sent, report))
        for packet in report.packets:
            if packet.outcome == REPAIRED:
                is_right = packet.bits == truth[packet.frame]
                totals["only" if packet.unique else "choice"] += 1
                totals["only, right" if packet.unique else "choice, right"] += is_right
            totals.update(generated=packet.candidates.generated, tried=packet.candidates.tried or 0)
            totals["decoded"] += bool(packet.candidates.decoded)
    count = totals["damaged"]
    return {
        "packets": count,
        "exact": f"{totals['exact'] / count:.1%}",
        "only repair (right)": f"{totals['only']} ({totals['only, right']})",
        "a choice (right)": f"{totals['choice']} ({totals['choice, right']})",
        "concealed": count - totals["only"] - totals["choice"],
        "needed decoding": totals["decoded"],
        "generated, tried": f"{totals['generated'] / count:.0f}, {totals['tried'] / count:.1f}",
        "ms a packet": f"{1000 * seconds / count:.0f}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clips", type=Path, default=CLIPS)
    parser.add_argument("--frames", type=positive_int, default=6)
    parser.add_argument("--every-packet", action="store_true", help="the slow UDP case instead")
    add_model(parser)
    args = parser.parse_args()
    scorer, clips = vld_jax.load_scorer(args.model), sorted(args.clips.iterdir())
    with tempfile.TemporaryDirectory() as name, ThreadPoolExecutor(core_count()) as pool:
        streams = list(pool.map(lambda clip: encode_clip(clip, Path(name), args.frames), clips))
        cases = EVERY_PACKET if args.every_packet else CASES
        rows = [{"case": key, **measure(streams, *case, scorer)} for key, case in cases.items()]
    print(f"{len(clips)} clips, {args.frames} pictures each, model {args.model}")
    print(format_table(rows))


if __name__ == "__main__":
    main()
