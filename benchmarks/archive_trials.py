"""Seeded damage to stored files: what is noticed, what comes back, and what is falsely claimed.

    python benchmarks/archive_trials.py FILE... --damage bit --trials 20 [--ffmpeg]

Damage falls evenly over the bytes of the slices, or with `--damage header` over each slice's length
or start code and its first 8 bytes.
"""

import argparse
import collections
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

import vld_jax
from vld_jax.media.containers.formats import read_parts
from vld_jax.recovery.archive.checking import open_view
from vld_jax.recovery.archive.video.scan import CheckedSample, with_sets
from vld_jax.support.outputs import format_table

DAMAGE = ("bit", "header", "byte", "three", "zeros", "noise")


def slices_of(path):
    with open_view(path) as view:
        for step in with_sets(read_parts(view, path.suffix)):
            if isinstance(step, CheckedSample):
                for span, nal in zip(step.examination.spans, step.examination.nals, strict=True):
                    if step.sample.track.syntax.is_slice(nal):
                        yield step.sample, *span


def damaged(data, slices, kind, rng):
    sizes = np.array([1 if kind == "header" else end - start for _, start, end in slices])
    sample, start, end = slices[rng.choice(len(slices), p=sizes / sizes.sum())]
    if kind == "header":
        start, end = start - (sample.track.length_size or 3), min(start + 8, end)
    result, first = bytearray(data), int(rng.integers(start, end))
    if kind in ("zeros", "noise"):
        length = int(2 ** rng.uniform(4, 12))
        first = max(min(first, end - length), start)
        for position in range(first, min(first + length, end)):
            result[sample.offset(position)] = rng.integers(256) * (kind == "noise")
    else:
        for position in [first, *rng.integers(start, end, 2 * (kind == "three")).tolist()]:
            mask = rng.integers(1, 256) if kind == "byte" else 1 << rng.integers(8)
            result[sample.offset(position)] ^= mask
    return bytes(result)


def ffmpeg_complaints(path):
    checks = "crccheck+bitstream+buffer+careful+compliant+aggressive"
    command = ["ffmpeg", "-v", "error", "-threads", "1", "-err_detect", checks, "-i", path]
    return len(subprocess.run([*command, "-an", "-f", "null", "-"], capture_output=True).stderr)


def as_annex_b(path, out):
    """FFmpeg's command cannot open every photo, so it gets all the tiles as one stream."""
    with open_view(path) as view, out.open("wb") as file:
        for step in with_sets(read_parts(view, path.suffix)):
            if isinstance(step, CheckedSample):
                nals = [*step.sample.track.sets, *step.examination.nals]
                file.writelines(b"\0\0\0\1" + nal for nal in nals)
                suffix = step.sample.track.codec.storage.suffixes[0]
    return out.rename(out.with_suffix(suffix))


def trials(path, args, folder):
    original, slices = path.read_bytes(), list(slices_of(path))
    rng, counts, times = np.random.default_rng(args.seed), collections.Counter(), []
    copy, out = folder / f"in{path.suffix}", folder / "out"
    usual = args.ffmpeg and ffmpeg_complaints(as_annex_b(path, folder / "stream"))
    for _ in range(args.trials):
        copy.write_bytes(damaged(original, slices, args.damage, rng))
        if args.ffmpeg:
            counts["FFmpeg noticed"] += (
                ffmpeg_complaints(as_annex_b(copy, folder / "stream")) > usual
            )
        if args.check_only:
            counts["noticed"] += vld_jax.check(copy)[0].status == "damaged"
            continue
        started = time.perf_counter()
        result = vld_jax.repair(copy, out, seconds=args.time_limit, guess=True, overwrite=True)
        if result.status == "damaged":
            times.append(time.perf_counter() - started)
            is_sure = all(change.is_sure for change in result.repairs)
            counts["noticed"] += 1
            if out.read_bytes() == original:
                counts["exact"] += 1
                counts["of them only with --guess"] += not is_sure
            else:
                outcome = "wrong, called unique" if is_sure else "wrong choice"
                counts["left" if result.unrepaired else outcome] += 1
                if args.keep:
                    (args.keep / f"{len(times)}-{path.name}").write_bytes(copy.read_bytes())
    return counts, times


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--damage", choices=DAMAGE, default="bit")
    parser.add_argument("--trials", type=int, default=20, help="for each file")
    parser.add_argument("--time-limit", type=float, default=10)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--check-only", action="store_true")
    parser.add_argument("--ffmpeg", action="store_true", help="also ask the ffmpeg command")
    parser.add_argument("--keep", type=Path, help="a folder for the files that did not come back")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        results = {path.name: trials(path, args, Path(folder)) for path in args.files}
    counts, times = zip(*results.values(), strict=True)
    results["all"] = sum(counts, collections.Counter()), [t for each in times for t in each]
    rows = [
        {"file": name, "trials": args.trials * (len(args.files) if name == "all" else 1)}
        | {column: counts[column] for column in results["all"][0]}
        | ({"median s": f"{statistics.median(times or [0]):.2f}"} if not args.check_only else {})
        for name, (counts, times) in results.items()
    ]
    print(format_table(rows))


if __name__ == "__main__":
    main()
