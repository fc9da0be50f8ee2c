"""`vld salvage` against FFmpeg's decoding, as whole processes, on a long recording with no index.

python benchmarks/salvage_speed.py RECORDING [--megabytes 4400] [--no-ffmpeg]
"""

import argparse
import os
import sys
import tempfile
from pathlib import Path

import av
from archive_speed import FFMPEG, run

from vld_jax.support.outputs import format_table


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recording", type=Path)
    parser.add_argument("--megabytes", type=int, default=4400)
    parser.add_argument("--no-ffmpeg", action="store_true")
    args = parser.parse_args()
    loops = str(args.megabytes * 10**6 // args.recording.stat().st_size)
    with tempfile.TemporaryDirectory() as folder:
        long, out = Path(folder, "long.mp4"), Path(folder, "saved", "out.mp4")
        run([*FFMPEG, "-stream_loop", loops, "-i", args.recording, "-c", "copy", long])
        theirs = 0 if args.no_ffmpeg else run([*FFMPEG, "-i", long, "-f", "null", "-"])[0]
        with av.open(str(long)) as file:
            last = file.streams.video[0].index_entries[-1]
            pictures, end = file.streams.video[0].frames, last.pos + last.size
        os.truncate(long, end)
        command = [
            sys.executable,
            "-m",
            "vld_jax",
            "salvage",
            "--overwrite",
            long,
            out,
            "--like",
            args.recording,
        ]
        ours, memory = run(command)
        with av.open(str(out)) as file:
            saved = f"{file.streams.video[0].frames:,} of {pictures:,}"
    row = {
        "MB": end // 10**6,
        "pictures": saved,
        "vld (s)": f"{ours:.1f}",
        "memory (MB)": round(memory),
    }
    print(format_table([row | ({"times as fast": f"{theirs / ours:.2f}"} if theirs else {})]))


if __name__ == "__main__":
    main()
