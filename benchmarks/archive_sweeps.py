"""One flipped bit at a time in each region of a file: what does harm, and what comes back.

    python benchmarks/archive_sweeps.py FILE... --region container --flips 300

A flip is harmful if FFmpeg, or libheif for a photo, then shows other pictures.
"""

import argparse
import collections
import contextlib
import hashlib
import tempfile
from pathlib import Path
from typing import NamedTuple

import av
import numpy as np
import pi_heif

import vld_jax
from vld_jax.media.containers.formats import read_parts
from vld_jax.media.containers.mp4 import is_mp4
from vld_jax.media.video.ffmpeg_input import open_input
from vld_jax.recovery.archive.checking import open_view
from vld_jax.recovery.archive.video.scan import CheckedSample, with_sets
from vld_jax.support.outputs import format_table

REGIONS = ("container", "sets", "slice headers", "slices")
_HEADER_BYTES = 8
_PHOTO_BRANDS = (b"heic", b"heix", b"mif1")


class Trial(NamedTuple):
    offset: int
    mask: int
    is_harmful: bool
    status: str
    is_undone: bool
    adds_wrong_bit: bool


def regions_of(path):
    """By name, the offsets. Sound, SEI and the stuffing of TS packets are in none."""
    data = path.read_bytes()
    region = np.zeros(len(data), int)
    if not is_mp4(data) or data[8:12] not in _PHOTO_BRANDS:
        with av.open(str(path)) as file:
            is_packed = file.format.name == "mpegts"
            for packet in () if is_packed else file.demux():
                if packet.size and packet.stream.type != "video":
                    region[packet.pos : packet.pos + packet.size] = -1
        region[is_packed & (np.frombuffer(data, np.uint8) == 255)] = -1
    with open_view(path) as view:
        for step in with_sets(read_parts(view, path.suffix)):
            if isinstance(step, CheckedSample):
                _mark(region, step)
    return {name: np.flatnonzero(region == index) for index, name in enumerate(REGIONS)}


def _mark(region, picture):
    sample, examination = picture.sample, picture.examination
    positions, offsets = np.array(sample.pieces).T
    for (start, end), nal in zip(examination.spans, examination.nals, strict=True):
        inside = np.arange(start, end)
        piece = np.searchsorted(positions, inside, "right") - 1
        at, is_slice = offsets[piece] + inside - positions[piece], sample.track.syntax.is_slice(nal)
        region[at] = 3 if is_slice else -1
        region[at[: _HEADER_BYTES * is_slice]] = 2
    for placed in picture.after.placed if picture.after else ():
        region[list(map(placed.offset, range(len(placed.nal))))] = 1


def shown(path):
    """A digest of each picture that a decoder gives."""
    head, digests = path.read_bytes()[:12], []
    if head[8:] in _PHOTO_BRANDS:
        with contextlib.suppress(ValueError, EOFError, SyntaxError, RuntimeError, IndexError):
            image = pi_heif.open_heif(path)
            digests.append((image.size, hashlib.md5(np.asarray(image).tobytes()).digest()))
        return digests
    errors = av.FFmpegError, IndexError, ValueError
    with contextlib.suppress(*errors), open_input(str(path)) as file:
        for packet in file.demux(file.streams.video[0]):
            with contextlib.suppress(av.FFmpegError):
                digests += map(_digest, packet.decode())
    return digests


def _digest(frame):
    luma, *_ = planes = frame.planes
    width = 1 + ("le" in frame.format.name[-2:])
    rows = (np.frombuffer(e, np.uint8).reshape(e.height, -1)[:, : e.width * width] for e in planes)
    return luma.width, hashlib.md5(b"".join(each.tobytes() for each in rows)).digest()


def sweep(path, region, flips, folder, seed=0, harmless_share=1.0, **options):
    original, offsets, pictures = path.read_bytes(), regions_of(path)[region], shown(path)
    assert pictures and vld_jax.check(path)[0].status == "ok"
    rng, copy, out = np.random.default_rng(seed), folder / f"in{path.suffix}", folder / "out"
    for bit in rng.permutation(8 * len(offsets))[:flips].tolist():
        offset, mask, data = int(offsets[bit // 8]), 1 << bit % 8, bytearray(original)
        data[offset] ^= mask
        copy.write_bytes(data)
        if (is_harmful := shown(copy) != pictures) or rng.random() < harmless_share:
            status = vld_jax.repair(copy, out, overwrite=True, **options).status
            written = out.read_bytes()
            is_wrong = written not in (original, data)
            yield Trial(offset, mask, is_harmful, status, written == original, is_wrong)


def counts_of(trials):
    harmful = [each for each in trials if each.is_harmful]
    return collections.Counter(
        {
            "tried": len(trials),
            "harmful": len(harmful),
            "noticed": sum(each.status == "damaged" for each in harmful),
            "undone": sum(each.is_undone for each in harmful),
            "called ok": sum(each.status == "ok" for each in harmful),
            "wrong bit added": sum(each.adds_wrong_bit for each in trials),
        }
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--region", choices=REGIONS, default="container")
    parser.add_argument("--flips", type=int, default=300, help="for each file")
    parser.add_argument("--harmless-share", type=float, default=1, help="that is repaired too")
    parser.add_argument("--time-limit", type=float, default=10)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--guess", action="store_true")
    parser.add_argument("--list", action="store_true", help="name the flips that went badly")
    args, rows, total = parser.parse_args(), [], collections.Counter()
    options = {"seconds": args.time_limit, "guess": args.guess}
    for path in args.files:
        with tempfile.TemporaryDirectory() as folder:
            setting = args.region, args.flips, Path(folder), args.seed, args.harmless_share
            trials = list(sweep(path, *setting, **options))
        for each in sorted(trials) if args.list else ():
            if each.adds_wrong_bit or (each.is_harmful and not each.is_undone):
                print(path.name, each)
        rows.append({"file": path.name, **counts_of(trials)})
        total.update(counts_of(trials))
    print(format_table([*rows, {"file": "all", **total}]))


if __name__ == "__main__":
    main()
