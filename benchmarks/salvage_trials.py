"""Real recordings that are cut off or holed, and what salvage gets back of them.

    python benchmarks/salvage_trials.py cut FILE... [--like self|none]
    python benchmarks/salvage_trials.py hole FILE... [--bytes 4096]
    python benchmarks/salvage_trials.py photo HEIF... [--bytes 4096]

A cut recording has no index, as when its camera has died. A picture is exact if it decodes to the
same samples. A hole's gain is in mean squared error over the whole video, against FFmpeg's
concealment of the damaged file. A photo's is against libheif's, where that shows it at all.
"""

import argparse
import collections
import contextlib
import hashlib
import tempfile
from pathlib import Path

import av
import numpy as np
import pi_heif
from PIL import Image

import vld_jax
from vld_jax.media.containers.boxes import Box
from vld_jax.media.video.frames import frame_planes
from vld_jax.recovery.archive.checking import open_view
from vld_jax.support.outputs import format_table

_RAW = {"ignore_editlist": "1"}


def as_recorded(path):
    """Its bytes with the index wiped out, and where its data begins and ends."""
    data = bytearray(path.read_bytes())
    with open_view(path) as view:
        for box in list(Box(view, b"file", 0, 0, view.size).children()):
            if box.kind == b"moov":
                data[box.start + 4 : box.end] = b"free".ljust(box.end - box.start - 4, b"\0")
    packets = packets_of(path)
    return bytes(data), min(each.start for each in packets), max(each.end for each in packets)


Packet = collections.namedtuple("Packet", "kind start end time data")


def packets_of(path):
    with av.open(str(path), options={"advanced_editlist": "0"}) as file:
        return [
            Packet(e.stream.type, e.pos, e.pos + e.size, float(e.pts * e.time_base), bytes(e))
            for e in file.demux()
            if e.size
        ]


def frames_of(path, options=None):
    with (
        contextlib.suppress(av.FFmpegError, IndexError),
        av.open(str(path), options=options) as file,
    ):
        stream = file.streams.video[0]
        stream.codec_context.thread_count = 1
        for packet in file.demux(stream):
            with contextlib.suppress(av.FFmpegError):
                yield from packet.decode()


def digests_of(path):
    """In the order of display."""
    planes = map(frame_planes, frames_of(path, _RAW))
    return [hashlib.md5(b"".join(map(np.ndarray.tobytes, each))).digest() for each in planes]


def cut_trial(path, cut, like, folder):
    """What lay before the cut, how much of it came back, and the drift in seconds."""
    (damaged := folder / f"cut{path.suffix}").write_bytes(as_recorded(path)[0][:cut])
    out, packets = folder / "out" / f"saved{path.suffix}", packets_of(path)
    videos = sorted((each for each in packets if each.kind == "video"), key=lambda each: each.time)
    wanted = [
        (digest, e.time) for digest, e in zip(digests_of(path), videos, strict=True) if e.end <= cut
    ]
    sounds = [each for each in packets if each.kind == "audio" and each.end <= cut]
    counts = collections.Counter(pictures=len(wanted), sound=sum(len(e.data) for e in sounds))
    if not wanted or not vld_jax.salvage(damaged, out, like, overwrite=True).output:
        return counts if wanted else collections.Counter(), 0.0
    saved = packets_of(out)
    times = sorted(each.time for each in saved if each.kind == "video")
    shown = list(zip(digests_of(out), times, strict=False))
    counts["exact"] = (
        collections.Counter(d for d, _ in wanted) & collections.Counter(d for d, _ in shown)
    ).total()
    new_sounds = [each for each in saved if each.kind == "audio"]
    whole = b"".join(each.data for each in new_sounds)
    counts["sound back"] = sum(len(each.data) for each in sounds if each.data in whole)
    if not (sounds and new_sounds and len(shown) >= len(wanted)):
        return counts, 0.0
    index = min(len(sounds), len(new_sounds)) - 1
    is_framed = sounds[index].data == new_sounds[index].data
    lags = [
        sounds[0].time - new_sounds[0].time,
        *[sounds[index].time - new_sounds[index].time] * is_framed,
    ]
    pairs = zip(wanted, shown, strict=False)
    return counts, max(abs(old - new - lag) for (_, old), (_, new) in pairs for lag in lags)


def cut_rows(args, folder):
    for path in args.files:
        _, start, end = as_recorded(path)
        twin = path.with_stem(path.stem.replace("twin_b", "twin_a"))
        like, total, drifts = twin if args.like == "self" else None, collections.Counter(), []
        for cut in np.linspace(start, end, args.trials + 1)[1:].astype(int).tolist():
            counts, drift = cut_trial(path, cut, like, folder)
            total, drifts = total + counts, [*drifts, drift]
        sound = f"{total['sound back'] / total['sound']:.1%}" if total["sound"] else ""
        exact = f"{total['exact']} of {total['pictures']}"
        yield {
            "file": path.name,
            "exact": exact,
            "sound": sound,
            "drift (ms)": round(1000 * max(drifts)),
        }


def error_against(original, path):
    """A player goes on showing the last picture that it has."""
    got = {round(frame.time, 3): frame_planes(frame)[0].copy() for frame in frames_of(path)}
    last, errors = np.zeros_like(original[0][1]), []
    for time, luma in original:
        last = next((got[each] for each in got if abs(each - time) < 0.003), last)
        errors.append(np.mean(np.square(luma.astype(np.float32) - last)))
    return float(np.mean(errors)) + 1e-3, len(got)


def with_hole(path, hole, rng, args):
    data = bytearray(path.read_bytes())
    data[hole.start : hole.stop] = rng.bytes(len(hole)) if args.noise else bytes(len(hole))
    return data


def photo_rows(args, folder):
    rng, damaged, out = np.random.default_rng(args.seed), folder / "in.heic", folder / "out.heic"

    pi_heif.register_heif_opener()

    def error_of(path):
        with contextlib.suppress(Exception):
            return np.mean(np.square(original - np.asarray(Image.open(path)))) + 1e-3
        return np.nan

    for path in args.files:
        original, gains = np.asarray(Image.open(path), np.float32), []
        for share in rng.uniform(0.15, 0.85, args.trials):
            start = int(share * path.stat().st_size) // 512 * 512
            damaged.write_bytes(with_hole(path, range(start, start + args.bytes), rng, args))
            vld_jax.salvage(damaged, out, overwrite=True)
            gains.append(10 * np.log10(error_of(damaged) / error_of(out)))
        yield {"file": path.name, "gains (dB)": " ".join(f"{each:.1f}" for each in gains)}


def hole_rows(args, folder):
    rng = np.random.default_rng(args.seed)
    for path in args.files:
        original = [(frame.time, frame_planes(frame)[0].copy()) for frame in frames_of(path)]
        videos = [each for each in packets_of(path) if each.kind == "video"]
        sizes = np.array([len(each.data) for each in videos])
        damaged, out, gains, whole = (
            folder / f"in{path.suffix}",
            folder / f"out{path.suffix}",
            [],
            0,
        )
        for index in rng.choice(len(videos), args.trials, p=sizes / sizes.sum()):
            start = int(rng.integers(videos[index].start, videos[index].end)) // 512 * 512
            hole = range(max(start, videos[0].start), min(start + args.bytes, videos[-1].end))
            damaged.write_bytes(with_hole(path, hole, rng, args))
            out.unlink(missing_ok=True)
            result = vld_jax.salvage(damaged, out, overwrite=True)
            (theirs, _), (ours, count) = (
                error_against(original, damaged),
                error_against(original, out),
            )
            gains.append(10 * np.log10(theirs / ours))
            whole += count == len(original)
            if args.list:
                print(
                    path.name, hole, f"{gains[-1]:.1f} dB", count, len(original), result.concealed
                )
        yield {
            "file": path.name,
            "with every picture": f"{whole} of {args.trials}",
            "gain (dB)": f"{np.mean(gains):.1f}",
        }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("damage", choices=("cut", "hole", "photo"))
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument(
        "--like", choices=("self", "none"), default="self", help="twin_b gets twin_a"
    )
    parser.add_argument("--trials", type=int, default=4, help="for each file")
    parser.add_argument("--bytes", type=int, default=4096)
    parser.add_argument("--noise", action="store_true", help="in place of zeros")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--list", action="store_true", help="print each hole")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        rows = {"cut": cut_rows, "hole": hole_rows, "photo": photo_rows}[args.damage](
            args, Path(folder)
        )
        print(format_table(list(rows)))


if __name__ == "__main__":
    main()
