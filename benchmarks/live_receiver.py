"""`vld receive - -` with 5% of the packets hit: how late its pictures are, and its memory.

python benchmarks/live_receiver.py CLIP_1080P --patterns FILE [--hours 1]

The hours are those of a small crop, poured in as fast as it is taken. It needs Linux.
"""

import argparse
import re
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
from receiver_speed import RATE, one_second

from vld_jax import Channel, Link, Source
from vld_jax.media.captures.files import CaptureReader
from vld_jax.media.hevc.codec import HEVC
from vld_jax.media.link_errors.patterns import read_patterns
from vld_jax.media.streams.encode import encode
from vld_jax.recovery.links.transmission import send_units

FIRST_SLICE = re.compile(rb"\0\0\x01[\0-\x3f]\x01[\x80-\xff]")
TALLY = re.compile(r"Damaged: (\d+) \((\d+) repaired")
LOADING_SECONDS, PACED_SECONDS = 10, 30


def start_receiver(output, report=subprocess.DEVNULL):
    command = [sys.executable, "-m", "vld_jax", "receive", "-", "-"]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=output, stderr=report)


def note_pictures(pipe, chunks):
    while more := pipe.read1():
        chunks.append((time.monotonic(), more))


def arrivals(chunks, units):
    """By the picture's number. Its data tells which it is, in case one before it is missing."""
    data, ends = b"".join(each for _, each in chunks), np.cumsum([len(each) for _, each in chunks])
    marks, times, number = {unit[-1][24:40]: at for at, unit in enumerate(units)}, {}, -1
    for found in FIRST_SLICE.finditer(data):
        head = data[found.start() : found.start() + 64]
        place = next((at for mark, at in marks.items() if mark in head), number + 1)
        number += (place - number + 3) % len(units) - 3
        times[number] = chunks[np.searchsorted(ends, found.end())][0]
    return times


def delays(units, capture, link, report):
    """In seconds from each picture's last packet, or NaN. The stream starts with the process."""
    send_units(units * PACED_SECONDS, capture, link, codec=HEVC)
    data, frames, sent, came = capture.read_bytes(), list(CaptureReader(capture)), {}, []
    with start_receiver(subprocess.PIPE, report) as receiver:
        (reader := threading.Thread(target=note_pictures, args=(receiver.stdout, came))).start()
        start, done = time.monotonic(), 0
        for frame in frames:
            time.sleep(max(start + frame.time - time.monotonic(), 0))
            receiver.stdin.write(data[done : (done := frame.offset + len(frame.data))])
            receiver.stdin.flush()
            sent[int(frame.time * RATE + 1e-3)] = time.monotonic()
        receiver.stdin.close()
        reader.join()
    times, last_packets = arrivals(came, units), list(sent.values())
    due = start + (np.arange(len(last_packets)) + 1) / RATE  # A full pipe must not hide a delay.
    return [times.get(at, np.nan) for at in range(len(due))] - np.minimum(last_packets, due)


def megabytes(process):
    """With its decoder's."""
    children = Path(f"/proc/{process}/task/{process}/children").read_text().split()
    statuses = (Path(f"/proc/{each}/status").read_text() for each in (process, *children))
    return sum(int(re.search(r"VmRSS:\s*(\d+)", each)[1]) for each in statuses) // 1024


def memory(clip, hours, capture, link):
    """After each eighth of the time."""
    pictures = [each.crop(512, 896, 64, 128) for each in Source(clip, frames=RATE).pictures()]
    send_units(
        list(encode(pictures, 27, encoding=HEVC.encoding)) * round(3600 * hours),
        capture,
        link,
        codec=HEVC,
    )
    with start_receiver(subprocess.DEVNULL) as receiver:
        for part in np.array_split(np.fromfile(capture, np.uint8), 8):
            receiver.stdin.write(part)
            yield megabytes(receiver.pid)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clip", type=Path)
    parser.add_argument("--patterns", type=read_patterns, required=True)
    parser.add_argument("--hours", type=float, default=1)
    args = parser.parse_args()
    link = Link("wifi", Channel(share=0.05, patterns=args.patterns))
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as report:
        capture = Path(folder, "a.pcap")
        late = 1000 * delays(one_second(args.clip), capture, link, report)
        first, late = late[0], late[LOADING_SECONDS * RATE :]
        median, slow = np.nanpercentile(late, (50, 99))
        print(f"the first picture after {first:.0f} ms; from second {LOADING_SECONDS} on:")
        print(f"median {median:.0f} ms, 99% within {slow:.0f} ms", end="; ")
        print(f"{np.isnan(late).sum()} of {len(late)} are missing", flush=True)
        report.seek(0)
        damaged, repaired = map(int, TALLY.search(report.read().replace(",", "")).groups())
        print(f"{repaired / damaged:.0%} of the damaged packets are repaired", flush=True)
        if args.hours:
            print("MB:", *memory(args.clip, args.hours, capture, link))


if __name__ == "__main__":
    main()
