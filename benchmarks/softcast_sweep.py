"""A ten-point SoftCast sweep with both estimators and no metrics, against NumPy and SciPy.

Every version transforms once, works in float32, leaves out the Hadamard transform (there is no
loss) and gives 8-bit frames. The plain version draws noise for each CSNR. The tuned one draws it
once, as we do, and gives SciPy's FFT every core; its frames must be within one grey level of ours.

    python benchmarks/softcast_sweep.py [--frames 8] [--size 1280x720]
"""

import argparse
import time
from collections.abc import Callable, Iterator

import numpy as np
import scipy.fft
import skimage.data

from vld_jax.cli.arguments import picture_size, positive_int
from vld_jax.softcast.chunks import COLUMNS, ROWS
from vld_jax.softcast.codec import code_group
from vld_jax.softcast.settings import Sweep
from vld_jax.softcast.source import Group
from vld_jax.support.cores import core_count
from vld_jax.support.outputs import format_table

SWEEP = Sweep()
ROUNDS = 3


def ours(frames: np.ndarray) -> Iterator[np.ndarray]:
    return (decoded.frames for decoded in code_group(Group(0, frames), len(frames), SWEEP))


def with_numpy(frames: np.ndarray, tuned: bool) -> Iterator[np.ndarray]:
    workers = core_count() if tuned else 1
    count, height, _ = frames.shape
    planes = scipy.fft.dctn(frames.astype(np.float32), norm="ortho", workers=workers)
    grid = planes.reshape(count, ROWS, height // ROWS, COLUMNS, -1).swapaxes(2, 3)
    chunks = grid.reshape(count * ROWS * COLUMNS, -1)
    means, variances = chunks.mean(1, keepdims=True), chunks.var(1, keepdims=True)
    gains = variances**-0.25 / np.sqrt(np.sqrt(variances).mean())
    sent = gains * (chunks - means)
    random, noise = np.random.default_rng([SWEEP.seed, 0]), None
    for csnr in SWEEP.csnrs:
        if noise is None or not tuned:
            noise = random.standard_normal(sent.shape, np.float32)
        variance = 10 ** (-csnr / 10)
        received = sent + variance**0.5 * noise
        for weights in (1 / gains, gains * variances / (gains**2 * variances + variance)):
            planes = (weights * received + means).reshape(grid.shape).swapaxes(2, 3)
            decoded = scipy.fft.idctn(planes.reshape(frames.shape), norm="ortho", workers=workers)
            yield np.clip(np.rint(decoded), 0, 255).astype(np.uint8)


def panning_video(count: int, width: int, height: int) -> np.ndarray:
    scene = np.pad(skimage.data.camera(), ((0, height + count), (0, width + 2 * count)), "reflect")
    return np.stack([scene[i : i + height, 2 * i : 2 * i + width] for i in range(count)])


def seconds(sweep: Callable[[], Iterator[np.ndarray]]) -> tuple[float, float]:
    """On the clock, and of CPU."""
    clock, cpu = time.perf_counter(), time.process_time()
    for _ in sweep():
        pass
    return time.perf_counter() - clock, time.process_time() - cpu


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=positive_int, default=8)
    parser.add_argument("--size", type=picture_size, default=(1280, 720))
    args = parser.parse_args()
    frames = panning_video(args.frames, *args.size)

    first_run, _ = seconds(lambda: ours(frames))
    for a, b in zip(ours(frames), with_numpy(frames, tuned=True), strict=True):
        assert np.abs(a.astype(np.int16) - b).max() <= 1, "the two versions disagree"

    sweeps = {
        "vld_jax": lambda: ours(frames),
        "plain NumPy and SciPy": lambda: with_numpy(frames, tuned=False),
        "tuned NumPy and SciPy": lambda: with_numpy(frames, tuned=True),
    }
    best = np.min([[seconds(sweep) for sweep in sweeps.values()] for _ in range(ROUNDS)], axis=0)
    rows = [
        {"version": name, "seconds": f"{clock:.2f}", "ratio": f"{clock / best[0, 0]:.2f}"}
        | {"CPU seconds": f"{cpu:.2f}", "CPU ratio": f"{cpu / best[0, 1]:.2f}"}
        for name, (clock, cpu) in zip(sweeps, best, strict=True)
    ]
    print(format_table(rows))
    print(f"Best of {ROUNDS}. Our first sweep, which also compiles, took {first_run:.2f} s.")


if __name__ == "__main__":
    main()
