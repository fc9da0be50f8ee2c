"""Seeded damage to JPEG photos: what is noticed, what comes back, and what is falsely claimed.

    python benchmarks/jpeg_trials.py PHOTO... --damage bit --trials 20 [--djpeg]

Damage does visible harm if libjpeg then shows the photo at under 45 dB, or not at all. The
columns before `exit 0` count only such damage.

`bit` falls anywhere in the scans, `three` is three such bits,
`marker` makes or breaks a marker or a stuffed byte, and `header` lies in the segments that are no
metadata. `byte`, `zeros` and `noise` cannot be undone, and show what is claimed all the same.
With `--small`, each trial has its own small copy of the photo, in one of several codings. A few
wrong blocks weigh most there.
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
    "exit 0",
    "exit 0, under 45 dB",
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


def small_copy(photo, rng):
    size = rng.integers(320, 1000), rng.integers(240, 700)
    scale = min(rng.choice([1, 2, 9]), *np.divide(photo.size, size))
    corner = rng.random(2) * np.maximum(photo.size - scale * np.array(size), 0)
    box = (*corner, *np.minimum(corner + scale * np.array(size), photo.size))
    options = [{}, {}, {}, {"restart_marker_rows": 1}, {"restart_marker_blocks": 4}][
        rng.integers(5)
    ]
    options |= {"optimize": rng.random() < 0.4, "subsampling": int(rng.choice([2, 2, 1, 0]))}
    quality = int(rng.choice([60, 75, 85, 90, 95]))
    photo.resize(size, box=box).save(file := io.BytesIO(), "jpeg", quality=quality, **options)
    return file.getvalue()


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
    photo = Image.fromarray(truth)
    for trial in range(args.trials):
        if args.small:
            truth = pixels(original := small_copy(photo, rng))
        copy.write_bytes(data := damaged(original, args.damage, rng))
        counts["trials"] += 1
        started = time.perf_counter()
        result = vld_jax.repair(copy, out, seconds=args.time_limit, overwrite=True)
        seconds = time.perf_counter() - started
        is_exact = (written := out.read_bytes()) == original
        after = np.inf if is_exact else psnr(pixels(written), truth)
        counts["exit 0"] += not result.unrepaired
        counts["exit 0, under 45 dB"] += int(not result.unrepaired and after < 45)
        if (before := psnr(pixels(data), truth)) >= 45:
            continue
        counts["harmful"] += 1
        times.append(seconds)
        if args.djpeg:
            run = subprocess.run(["djpeg", "-scale", "1/8", copy], capture_output=True)
            counts["libjpeg warned"] += bool(run.stderr)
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
    parser.add_argument("--small", action="store_true")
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
