"""`vld check` against FFmpeg's decoding, as whole processes, on a video repeated to a given size.

python benchmarks/archive_speed.py VIDEO... [--megabytes 100] [--no-ffmpeg]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from vld_jax.support.outputs import format_table

FFMPEG = ["ffmpeg", "-v", "error"]


def run(command):
    """Seconds, and the peak memory in MB."""
    start = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise subprocess.CalledProcessError(status, command)
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("videos", nargs="+", type=Path)
    parser.add_argument("--megabytes", type=int, default=100)
    parser.add_argument("--no-ffmpeg", action="store_true")
    args, rows, check = parser.parse_args(), [], [sys.executable, "-m", "vld_jax", "check"]
    for video in args.videos:
        with tempfile.TemporaryDirectory() as folder:
            long, loops = Path(folder, "long.mp4"), args.megabytes * 10**6 // video.stat().st_size
            run([*FFMPEG, "-stream_loop", str(loops), "-i", video, "-c", "copy", long])
            run([*check, video])  # To compile
            ours, memory = run([*check, long])
            rows.append(
                {
                    "video": video.name,
                    "MB": long.stat().st_size // 10**6,
                    "vld (s)": f"{ours:.1f}",
                    "with --no-decode (s)": f"{run([*check, '--no-decode', long])[0]:.1f}",
                    "memory (MB)": round(memory),
                }
            )
            if not args.no_ffmpeg:
                rows[-1]["times as fast"] = (
                    f"{run([*FFMPEG, '-i', long, '-f', 'null', '-'])[0] / ours:.2f}"
                )
    print(format_table(rows))


if __name__ == "__main__":
    main()
