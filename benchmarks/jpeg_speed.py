"""`vld check` on a folder of JPEG photos, beside libjpeg-turbo's decoding on the same cores.

    python benchmarks/jpeg_speed.py PHOTO... [--copies 20]

Both run as whole processes. libjpeg-turbo is Pillow's, on as many threads as there are cores.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from vld_jax.support.outputs import format_table

DECODING = """
import os, sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from PIL import Image
with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
    list(pool.map(lambda path: Image.open(path).load() and None, Path(sys.argv[1]).iterdir()))
"""


def seconds(command):
    started = time.perf_counter()
    subprocess.run([sys.executable, *command], stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - started


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photos", nargs="+", type=Path)
    parser.add_argument("--copies", type=int, default=20)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for copy in range(args.copies):
            for path in args.photos:
                Path(folder, f"{copy}-{path.name}").symlink_to(path.resolve())
        commands = {"vld check": ["-m", "vld_jax", "check"], "libjpeg-turbo": ["-c", DECODING]}
        times = {
            name: min(seconds([*each, folder]) for _ in range(3)) for name, each in commands.items()
        }
    megabytes = args.copies * sum(each.stat().st_size for each in args.photos) / 1e6
    print(
        format_table(
            [
                {"program": name, "seconds": f"{each:.1f}", "MB/s": f"{megabytes / each:.0f}"}
                for name, each in times.items()
            ]
        )
    )


if __name__ == "__main__":
    main()
