"""What a damaged packet and a candidate cost the receiver, and how it scales with the capture.

python benchmarks/receiver_speed.py [--clip VIDEO]
"""

import argparse
import contextlib
import itertools
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from vld_jax.outputs import format_table
from vld_jax.receiver.link.channel import Channel
from vld_jax.receiver.link.source import Source
from vld_jax.receiver.link.transmission import Link, send_units
from vld_jax.receiver.receiving import receive
from vld_jax.restoring.decoding.trials import TrialDecoder
from vld_jax.scoring.loading import RandomScorer
from vld_jax.streams.decode import Decoder
from vld_jax.streams.encode import encode

CLIP = Path(__file__).resolve().parents[2] / "shared" / "clips" / "test" / "derf_city_4cif.mp4"
Units = list[list[bytes]]

# Peak memory comes from /proc, because the figure in `getrusage` is inherited from the parent.
RECEIVE_ALONE = """
import re, sys, time
from vld_jax.receiver.receiving import receive
receive(sys.argv[1], sys.argv[3], model="random")
start = time.process_time()
receive(sys.argv[2], sys.argv[3], model="random")
peak = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
print(time.process_time() - start, peak)
"""


def seconds(work: Callable[[], object], rounds: int = 3) -> float:
    times = []
    for _ in range(rounds):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def wifi_packets(units: Units, folder: Path) -> list[dict[str, object]]:
    rows, capture = [], folder / "a.pcap"
    for errors in (0, 1, 2, 3):
        sent = send_units(units[:20], capture, Link("wifi", Channel(errors=(errors, errors))))
        spent = seconds(lambda: receive(capture, folder / "a.265", model=RandomScorer()), 2)
        rows.append({"802.11 errors": errors, "ms a packet": f"{1000 * spent / sent.frames:.2f}"})
    return rows


def candidates(units: Units, folder: Path) -> list[dict[str, object]]:
    """Validation's whole time over the candidates that it tried, against one picture's decoding."""
    from vld_jax.receiver.repair.picture import PictureValidator

    rows, decoder, decoding = [], Decoder(), []
    for unit in units:
        decoding.append(seconds(lambda unit=unit: decoder.feed(unit), 1))
    spent: dict[int, float] = {}
    validate = PictureValidator.validate

    def timed(self: PictureValidator) -> object:
        start = time.perf_counter()
        outcomes = validate(self)
        spent[self.picture.runs[-1].packets[-1].frame] = time.perf_counter() - start
        return outcomes

    PictureValidator.validate = timed
    send_units(units, folder / "a.pcap", Link("udp", Channel(errors=(1, 1), share=0.3)))
    report = receive(folder / "a.pcap", folder / "a.265", model=RandomScorer())
    PictureValidator.validate = validate
    with contextlib.closing(TrialDecoder(10)) as trials:
        for first, previous in ((2, 0), (200, 2)):
            near = [each for each in report.packets if first <= (each.picture or 0) < first + 20]
            frames = range(near[0].frame, near[-1].frame + 1)
            check = sum(spent[frame] for frame in spent if frame in frames)
            check /= sum(each.candidates.tried or 0 for each in near)
            for unit in units[previous:first]:
                trials.accept(unit)
            trial = seconds(lambda: list(trials.trials([units[first]] * 16))) / 16  # noqa: B023
            picture = statistics.median(decoding[first : first + 20])
            rows.append(
                {
                    "from picture": first,
                    "decoding a picture (ms)": f"{1000 * picture:.2f}",
                    "checking a candidate": f"{check / picture:.2f}×",
                    "decoding a survivor": f"{trial / picture:.2f}×",
                }
            )
    return rows


def scaling(units: Units, folder: Path) -> list[dict[str, object]]:
    rows, link = [], Link("wifi", Channel(1e-5, loss=0.001, reorder=0.05))
    send_units(units[:9], folder / "warm.pcap", Link("wifi", Channel(errors=(3, 3))))
    for repeats in (10, 100):
        sent = send_units(units * repeats, folder / "a.pcap", link)
        paths = [str(folder / name) for name in ("warm.pcap", "a.pcap", "a.265")]
        output = subprocess.check_output([sys.executable, "-c", RECEIVE_ALONE, *paths])
        rows.append((sent.frames, *map(float, output.split())))
    return [
        {
            "packets": frames,
            "CPU time": f"{spent:.2f} s ({spent / rows[0][1]:.1f}×)",
            "peak memory": f"{memory / 1024:.0f} MB ({memory / rows[0][2]:.2f}×)",
        }
        for frames, spent, memory in rows
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clip", type=Path, default=CLIP)
    pictures = list(Source(parser.parse_args().clip, frames=21).pictures())
    there_and_back = itertools.cycle(pictures + pictures[-2:0:-1])
    units = list(encode(itertools.islice(there_and_back, 220), 32, preset="veryfast"))
    with tempfile.TemporaryDirectory() as name:
        for part in (wifi_packets, candidates, scaling):
            print(format_table(part(units, Path(name))), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
