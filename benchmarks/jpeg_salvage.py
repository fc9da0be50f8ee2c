"""JPEG photos with a hole or without their headers, and what salvage gets back of them.

    python benchmarks/jpeg_salvage.py PHOTO... --damage zeros --damage lost --trials 2

A stretch has 512 bytes to 64 KB, and is zeroed, random, lost, put in, or overwritten by another
photo's data. The PSNR is that of the rows below the hole. `cut` keeps a part of the file, and
`header` zeroes all up to some way into the scan; for these it is that of the rows that are left.
"""

import argparse
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np
from jpeg_trials import pixels, psnr

import vld_jax
from vld_jax.media.jpeg.headers import read_headers
from vld_jax.media.jpeg.reading import read_image
from vld_jax.support.outputs import format_table

DAMAGE = "zeros", "noise", "lost", "inserted", "foreign", "cut", "header"
MARGIN = 48  # Rows of pixels beside the hole that are left out


def damaged(data, other, kind, rng):
    """And the rows of pixels that are judged."""
    headers = read_headers(data)
    scan, readings = headers.scans[0], read_image(data, headers).scans

    def row_at(offset):
        if headers.frame.is_progressive:
            return 0
        share = readings[0].mcu_at(readings[0].data.position(offset)) / readings[0].count
        return int(share * headers.frame.height)

    size = headers.scans[-1].end - scan.start
    length = min(512 << int(rng.integers(8)), size // 8)
    start = scan.start + int(rng.uniform(0.05, 0.7) * size)
    if kind == "cut":
        return data[:start], slice(max(row_at(start) - MARGIN, 0) or None)
    if kind == "header":
        end = scan.start + length
        return bytes(end) + data[end:], slice(row_at(end) + MARGIN, None)
    middle = {"zeros": bytes(length), "lost": b"", "foreign": other[len(other) // 2 :][:length]}
    end = start + length * (kind != "inserted")
    return data[:start] + middle.get(kind, rng.bytes(length)) + data[end:], slice(
        row_at(end) + MARGIN, None
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photos", nargs="+", type=Path)
    parser.add_argument("--damage", choices=DAMAGE, action="append")
    parser.add_argument("--trials", type=int, default=2, help="for each photo")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, help="a folder for those that stay under 40 dB")
    args, table = parser.parse_args(), []
    for kind in args.damage or DAMAGE:
        results, times = [], []
        for index, path in enumerate(args.photos):
            data, other = path.read_bytes(), args.photos[index - 1].read_bytes()
            truth, rng = (
                pixels(data),
                np.random.default_rng([args.seed, DAMAGE.index(kind), *path.name.encode()]),
            )
            is_progressive = read_headers(data).frame.is_progressive
            for trial in range(0 if is_progressive and kind == "header" else args.trials):
                broken, rows = damaged(data, other, kind, rng)
                with tempfile.TemporaryDirectory() as folder:
                    (copy := Path(folder, "in.jpg")).write_bytes(broken)
                    started = time.perf_counter()
                    saved = vld_jax.salvage(
                        copy,
                        Path(folder, "out.jpg"),
                        path if kind == "header" else None,
                        overwrite=True,
                    )
                    times.append(time.perf_counter() - started)
                    shown = saved.output and pixels(Path(saved.output).read_bytes())
                is_alike = shown is not None and shown.shape == truth.shape
                results.append(psnr(shown[rows], truth[rows]) if is_alike else 0)
                if args.keep and results[-1] < 40:
                    (args.keep / f"{kind}-{trial}-{path.name}").write_bytes(broken)
                    print(
                        f"{kind}-{trial}-{path.name}: {results[-1]:.0f} dB",
                        len(broken) - len(data),
                        [e.place for e in saved.concealed[:3]],
                        saved.reason[:60],
                        len(saved.guessed),
                    )
        table.append(
            {"damage": kind, "trials": len(results), "valid": np.count_nonzero(results)}
            | {"over 40 dB": sum(each > 40 for each in results)}
            | {"median s": f"{statistics.median(times):.1f}"}
        )
    print(format_table(table))


if __name__ == "__main__":
    main()
