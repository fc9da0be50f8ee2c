"""The first check after an install, and two runs over many small files, as whole processes.

python benchmarks/nightly_speed.py HEVC_VIDEO H264_VIDEO [--files 100000]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from vld_jax.support.outputs import format_table


def seconds_to_check(*arguments, **environment):
    command = [sys.executable, "-m", "vld_jax", "check", "--quiet", *map(str, arguments)]
    start = time.perf_counter()
    subprocess.run(command, env=os.environ | environment, check=True)
    return f"{time.perf_counter() - start:.1f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("videos", nargs=2, type=Path)
    parser.add_argument("--files", type=int, default=100_000)
    args, times = parser.parse_args(), {}
    with tempfile.TemporaryDirectory() as name:
        archive, state = Path(name, "archive"), Path(name, "state")
        for run in ("first", "second"):
            times[f"{run} check of both videos"] = seconds_to_check(
                *args.videos, NUMBA_CACHE_DIR=name
            )
        for number in range(args.files):
            (folder := archive / str(number // 500)).mkdir(parents=True, exist_ok=True)
            (folder / f"{number}.txt").write_text(str(number))
        for run in ("first", "second"):
            times[f"{run} run over {args.files:,} files"] = seconds_to_check(
                archive, "--state", state
            )
    print(format_table([{"run": run, "seconds": seconds} for run, seconds in times.items()]))


if __name__ == "__main__":
    main()
