"""`vld score --out` on many images, beside the bare jitted model and a PyTorch loop.

    python benchmarks/bulk_scoring.py VIDEO --model cnn --model maniqa_mini

The images are random crops of the video, saved as PNG. The bare model gets full batches that are
already on the device, at its best batch size and number of threads. The PyTorch loop needs
PyTorch, and has only the CNN. Compiling is left out of all three.
Target: 80% of what the bare model and Pillow's decoding allow when they share the cores.
"""

import argparse
import importlib.util
import itertools
import resource
import tempfile
import time
import warnings
from pathlib import Path

import jax
import numpy as np
from flax import nnx
from PIL import Image

from vld_jax import load_scorer, read_pictures
from vld_jax.media.video.picture import RgbPicture
from vld_jax.media.video.tiles import tile_corners
from vld_jax.models.fast.features import cell_features
from vld_jax.models.loading import load_network
from vld_jax.scoring.bulk.inputs import Reading
from vld_jax.scoring.bulk.job import files_job
from vld_jax.support.cores import core_count, ordered_map

BARE_SECONDS = 2


def write_images(video: str, folder: Path, count: int, side: int) -> list[Path]:
    rng = np.random.default_rng(0)
    frames = [picture.rgb() for picture in itertools.islice(read_pictures(video), 20)]
    paths = [folder / f"{number}.png" for number in range(count)]
    for path, frame in zip(paths, itertools.cycle(frames)):
        top, left = rng.integers(np.subtract(frame.shape[:2], side - 1))
        crop = frame[top : top + side, left : left + side]
        # No two tiles are alike, so none is saved by being scored only once.
        Image.fromarray(crop ^ (rng.random(crop.shape) < 0.01)).save(path)
    return paths


def host_tiles(rgb: np.ndarray, tile: int, stride: int) -> list[np.ndarray]:
    return [rgb[i : i + tile, j : j + tile] for i, j in tile_corners(rgb.shape, tile, stride)]


def bare_rate(name: str, path: Path) -> float:
    network, rgb = load_network(name), np.asarray(Image.open(path))
    if name == "fast":
        rows = [cell_features(RgbPicture(rgb).yuv(), None)]
    else:
        rows = host_tiles(rgb, network.settings.tile, network.settings.stride)
    graph, state = nnx.split(network)
    apply = jax.jit(lambda state, batch: nnx.merge(graph, state)(batch))
    rates, sizes = [], (1, 4) if len(rows[0]) > 64 else (16, 64)
    for size, threads in itertools.product(sizes, {1, core_count()}):
        batch = jax.device_put(np.resize(rows, (size, *rows[0].shape)))
        jax.block_until_ready(apply(state, batch))
        start = time.perf_counter()
        batches = iter(lambda s=start: time.perf_counter() < s + BARE_SECONDS, False)
        done = ordered_map(lambda _, b=batch: jax.device_get(apply(state, b)), batches, threads)
        rates.append(sum(size for _ in done) / len(rows) / (time.perf_counter() - start))
    return max(rates)


def decoding_rate(paths: list[Path]) -> float:
    """Pillow alone, on all cores. On a CPU, the model has to share them with it."""
    start = time.perf_counter()
    count = sum(1 for _ in ordered_map(lambda path: np.asarray(Image.open(path)), paths[:2000]))
    return count / (time.perf_counter() - start)


def job_rate(name: str, paths: list[Path], out: Path) -> float:
    scorer = load_scorer(name)
    list(files_job(scorer, paths[:1], Reading()).rows())
    start = time.perf_counter()
    summary = files_job(scorer, [paths[0].parent], Reading()).run(out)
    assert (summary.rows, summary.errors, summary.reused) == (len(paths), 0, 0)
    return len(paths) / (time.perf_counter() - start)


class Tiles:
    """A PyTorch dataset."""

    def __init__(self, paths: list[Path]) -> None:
        self.paths = paths

    def __len__(self) -> int:
        return len(self.paths)

    def __getitem__(self, index: int) -> np.ndarray:
        return np.stack(
            host_tiles(np.asarray(Image.open(self.paths[index]).convert("RGB")), 64, 64)
        )


def torch_rate(paths: list[Path]) -> float:
    import torch
    from cnn_against_torch import LAYOUTS, TorchCnn

    torch.set_num_threads(core_count())

    @torch.inference_mode()
    def rate(some: list[Path], layout: torch.memory_format, batch: int, workers: int) -> float:
        network, start = TorchCnn(load_network("cnn"), layout).eval(), time.perf_counter()
        for tiles in torch.utils.data.DataLoader(Tiles(some), batch, num_workers=workers):
            network(tiles.flatten(0, 1)).view(len(tiles), -1).mean(1).tolist()
        return len(some) / (time.perf_counter() - start)

    choices = itertools.product(LAYOUTS, (2, 8), (0, 1))
    warnings.filterwarnings("ignore", "os.fork")  # The DataLoader's workers use no JAX.
    return rate(paths, *max(choices, key=lambda choice: rate(paths[:400], *choice)))


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("video")
    parser.add_argument("--model", action="append")
    parser.add_argument("--images", type=int, default=10_000)
    parser.add_argument("--side", type=int, default=128)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "images").mkdir()
        paths = write_images(args.video, Path(folder, "images"), args.images, args.side)
        decoding = decoding_rate(paths)
        print(f"Pillow only decodes {decoding:.0f} images/s")
        for number, name in enumerate(args.model or ["cnn"]):
            bare, memory = bare_rate(name, paths[0]), peak_megabytes()
            ours = job_rate(name, paths, Path(folder, f"{number}.csv"))
            bare = (bare + bare_rate(name, paths[0])) / 2  # A machine's speed drifts.
            print(
                f"{name}: {ours:.0f} images/s, {ours / bare:.0%} of the bare model's {bare:.0f}; "
                f"{ours * (1 / bare + 1 / decoding):.0%} of what that and decoding allow; "
                f"the peak memory grew by {peak_megabytes() - memory:.0f} MB"
            )
            if name == "cnn" and importlib.util.find_spec("torch"):
                theirs = torch_rate(paths)
                print(f"  PyTorch with a DataLoader: {theirs:.0f} images/s, {ours / theirs:.2f}×")


if __name__ == "__main__":
    main()
