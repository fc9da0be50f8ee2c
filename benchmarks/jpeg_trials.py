"""Seeded damage to JPEG photos: what is noticed, what comes back, and what is falsely claimed.

    python benchmarks/jpeg_trials.py PHOTO... --damage bit --trials 20 [--djpeg]

Damage does visible harm if libjpeg then shows the photo at under 45 dB, or not at all. Only such
damage is checked and repaired. `bit` falls anywhere in the scans, `three` is three such bits,
`marker` makes or breaks a marker or a stuffed byte, and `header` lies in the segments that are no
metadata. `byte`, `zeros` and `noise` cannot be undone, and show what is claimed all the same.
"""

import argparse
import collections
import io
import statistics
import subprocess
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from PIL import Image

import vld_jax
from vld_jax.media.jpeg.headers import read_headers
from vld_jax.support.outputs import format_table

DAMAGE = "bit", "three", "marker", "header", "byte", "zeros", "noise"
COLUMNS = (
    "harmful",
    "libjpeg warned",
    "noticed",
    "over 50 dB",
    "exact",
    "wrong choice",
    "wrong, called sure",
)


def pixels(data):
    try:
        with warnings.catch_warnings(action="error"):
            return np.asarray(Image.open(io.BytesIO(data), formats=["JPEG"]).convert("RGB"))
    except Exception:
        return None


def psnr(shown, original):
    if shown is None or shown.shape != original.shape:
        return 0.0
    error = np.subtract(shown[::3], original[::3], dtype=np.float32).ravel()
    return 10 * np.log10(255**2 / (error @ error / error.size + 1e-9))


def damaged(original, kind, rng):
    data, headers = bytearray(original), read_headers(original)
    start, end = headers.scans[0].start, headers.scans[-1].end
    at, mask = int(rng.integers(start, end)), 1 << int(rng.integers(8))
    if kind == "header":
        spans = [(e.start, e.body if e.is_metadata else e.end) for e in headers.segments]
        at = int(rng.choice(np.concatenate([np.arange(0, 2), *(np.arange(*e) for e in spans)])))
    elif kind == "marker" and rng.random() < 0.5:
        at = original.index(0xFF, at) + int(rng.integers(2))
    elif kind == "marker":
        at = next((each for each in range(at, end) if data[each].bit_count() == 7), at)
        mask = data[at] ^ 0xFF
    if kind in ("zeros", "noise"):
        length = min(int(2 ** rng.uniform(4, 12)), end - at)
        data[at : at + length] = rng.bytes(length) if kind == "noise" else bytes(length)
        return bytes(data)
    data[at] ^= (
        int(rng.choice([e for e in range(256) if e.bit_count() > 1])) if kind == "byte" else mask
    )
    for at in rng.integers(start, end, 2 * (kind == "three")):
        data[at] ^= 1 << rng.integers(8)
    return bytes(data)


def trials(path, args, folder, counts, times):
    original, rng = path.read_bytes(), np.random.default_rng([args.seed, *path.name.encode()])
    truth, copy, out = pixels(original), folder / "in.jpg", folder / "out.jpg"
    for trial in range(args.trials):
        data = damaged(original, args.damage, rng)
        counts["trials"] += 1
        if (before := psnr(pixels(data), truth)) >= 45:
            continue
        copy.write_bytes(data)
        counts["harmful"] += 1
        if args.djpeg:
            run = subprocess.run(["djpeg", "-scale", "1/8", copy], capture_output=True)
            counts["libjpeg warned"] += bool(run.stderr)
        started = time.perf_counter()
        result = vld_jax.repair(copy, out, seconds=args.time_limit, overwrite=True)
        times.append(time.perf_counter() - started)
        is_exact = (written := out.read_bytes()) == original
        after = np.inf if is_exact else psnr(pixels(written), truth)
        is_sure = all(each.is_sure for each in result.repairs)
        counts["noticed"] += result.status == "damaged"
        counts["over 50 dB"] += int(after > 50)
        counts["exact"] += is_exact
        truly = {
            each.offset for each in result.repairs if written[each.offset] == original[each.offset]
        }
        if len(truly) < len(result.repairs):
            counts["wrong, called sure" if is_sure else "wrong choice"] += 1
        if args.keep and not is_exact:
            (args.keep / f"{args.damage}-{trial}-{path.name}").write_bytes(data)
            wrong = np.flatnonzero(np.frombuffer(data, "u1") != np.frombuffer(original, "u1"))
            made, left = (
                [e.offset for e in result.repairs],
                [e.reason for e in result.unrepaired[:1]],
            )
            print(
                f"{trial}-{path.name}: {before:.0f} to {after:.0f} dB",
                wrong[:3],
                made,
                result.status,
                left,
                f"{times[-1]:.1f} s",
            )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photos", nargs="+", type=Path)
    parser.add_argument("--damage", choices=DAMAGE, action="append")
    parser.add_argument("--trials", type=int, default=20, help="for each photo")
    parser.add_argument("--time-limit", type=float, default=10)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--djpeg", action="store_true", help="also ask libjpeg's command")
    parser.add_argument("--keep", type=Path, help="a folder for the files that did not come back")
    args, rows = parser.parse_args(), []
    for args.damage in args.damage or ["bit"]:  # noqa: B020
        counts, times = collections.Counter(dict.fromkeys(["trials", *COLUMNS], 0)), []
        with tempfile.TemporaryDirectory() as folder:
            for path in args.photos:
                trials(path, args, Path(folder), counts, times)
        rows.append(
            {"damage": args.damage, **counts, "median s": f"{statistics.median(times or [0]):.2f}"}
        )
    print(format_table(rows))


if __name__ == "__main__":
    main()
