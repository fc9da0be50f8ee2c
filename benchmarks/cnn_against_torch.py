"""The CNN against the same network in PyTorch on the CPU, normalisation included. Target: 1.5×.

    python benchmarks/cnn_against_torch.py      # needs PyTorch

Both begin with the same weights and 8-bit tiles, and must give the same scores. PyTorch gets the
best of several batch sizes and memory layouts. On a busy machine, pin the process to one core and
add --cpu-time.
"""

import argparse
import functools
import time
from collections.abc import Callable

import jax
import numpy as np
import optax
import torch
from torch.nn import functional

from vld_jax.models.cnn.network import Cnn, CnnSettings
from vld_jax.models.registry import build_model, flat_parameters
from vld_jax.scoring.runner import Runner
from vld_jax.support.cores import core_count

PICTURE_TILES = 480  # 1920×1024
SCORING_BATCH = 64  # As TileScorer uses
TRAINING_TILES = 64  # 32 pairs
LAYOUTS = (torch.contiguous_format, torch.channels_last)

Job = Callable[[], object]


class TorchCnn(torch.nn.Module):
    def __init__(self, model: Cnn, layout: torch.memory_format) -> None:
        super().__init__()
        self.layout = layout
        self.filters = torch.nn.Conv2d(3, 50, 7)
        self.fc1, self.fc2 = torch.nn.Linear(100, 800), torch.nn.Linear(800, 800)
        self.out = torch.nn.Linear(800, 1)
        state = {
            name.replace("kernel", "weight"): torch.tensor(np.asarray(values).T)
            for name, values in flat_parameters(model).items()
        }
        state["filters.weight"] = state["filters.weight"].reshape(50, 7, 7, 3).permute(0, 3, 1, 2)
        self.load_state_dict(state)
        self.to(memory_format=layout)

    def forward(self, tiles: torch.Tensor) -> torch.Tensor:
        x = tiles.permute(0, 3, 1, 2).float() - 128
        for axis in (2, 3):
            edges = x.narrow(axis, 0, 3).flip(axis), x.narrow(axis, -3, 3).flip(axis)
            x = torch.cat([edges[0], x, edges[1]], axis)
        x = x.contiguous(memory_format=self.layout)
        box = torch.full((3, 1, 7, 7), 1 / 49)  # Three times as quick as avg_pool2d.
        mean, square = (functional.conv2d(values, box, groups=3) for values in (x, x * x))
        deviation = (square - mean * mean).clamp(min=0).sqrt()
        maps = self.filters((x[..., 3:-3, 3:-3] - mean) / (deviation + 1))
        if self.layout == torch.channels_last:
            extremes = functional.max_pool2d(maps, 58), -functional.max_pool2d(-maps, 58)
        else:
            extremes = maps.amax((2, 3)), maps.amin((2, 3))
        hidden = self.fc2(self.fc1(torch.cat(extremes, 1).flatten(1)).relu()).relu()
        return self.out(functional.dropout(hidden, 0.5, self.training))[:, 0]


@torch.inference_mode()
def torch_scores(network: TorchCnn, tiles: np.ndarray, batch: int) -> np.ndarray:
    return torch.cat([network(part) for part in torch.from_numpy(tiles).split(batch)]).numpy()


def torch_training(network: TorchCnn, tiles: np.ndarray, labels: np.ndarray, chunk: int) -> Job:
    optimiser = torch.optim.Adam(network.parameters(), 1e-3, fused=True)
    parts = [torch.from_numpy(array).split(chunk) for array in (tiles, labels)]

    def step() -> None:
        optimiser.zero_grad()
        for part, part_labels in zip(*parts, strict=True):
            ((network(part) - part_labels).abs().sum() / len(tiles)).backward()
        optimiser.step()

    return step


def jax_scoring(model: Cnn, tiles: np.ndarray) -> Job:
    return functools.partial(Runner(model, SCORING_BATCH), list(tiles))


def jax_training(model: Cnn, tiles: np.ndarray, labels: np.ndarray) -> Job:
    optimiser = optax.adam(1e-3)
    state = model, optimiser.init(model), jax.random.key(0)

    @functools.partial(jax.jit, donate_argnums=0)
    def update(state: tuple, tiles: jax.Array, labels: jax.Array) -> tuple:
        model, moments, key = state
        keys = jax.random.split(key, len(tiles) + 1)
        gradients = jax.grad(lambda model: abs(model(tiles, keys[1:]) - labels).mean())(model)
        changes, moments = optimiser.update(gradients, moments)
        return optax.apply_updates(model, changes), moments, keys[0]

    def step() -> None:
        nonlocal state
        state = jax.block_until_ready(update(state, tiles, labels))

    return step


def compare(task: str, tiles: int, jobs: list[Job], rounds: int, cpu_time: bool) -> None:
    """The first job is JAX's. Each gets its best time over rounds that are taken in turn."""
    clock = time.process_time if cpu_time else time.perf_counter
    seconds = np.zeros((rounds, len(jobs)))
    for turn, index in np.ndindex(seconds.shape):
        start = clock()
        jobs[index]()
        seconds[turn, index] = clock() - start
    ours, theirs = tiles / seconds[:, 0].min(), tiles / seconds[:, 1:].min()
    print(
        f"{task}: JAX {ours:.0f} tiles/s, PyTorch {theirs:.0f}: {ours / theirs:.2f}× (target 1.5×)"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cpu-time", action="store_true")
    cpu_time = parser.parse_args().cpu_time
    jax.config.update("jax_platforms", "cpu")
    torch.set_num_threads(core_count())
    random = np.random.default_rng(0)
    tiles = random.integers(0, 256, (PICTURE_TILES, 64, 64, 3), np.uint8)
    model = build_model(CnnSettings())

    scoring = [jax_scoring(model, tiles)] + [
        functools.partial(torch_scores, TorchCnn(model, layout).eval(), tiles, batch)
        for layout in LAYOUTS
        for batch in (8, 32)
    ]
    for job in scoring[1:]:
        np.testing.assert_allclose(job(), scoring[0](), atol=1e-5)
    compare("scoring", PICTURE_TILES, scoring, 4, cpu_time)

    batch = tiles[:TRAINING_TILES], random.random(TRAINING_TILES, np.float32)
    training = [jax_training(model, *batch)] + [
        torch_training(TorchCnn(model, layout), *batch, chunk)
        for layout in LAYOUTS
        for chunk in (16, TRAINING_TILES)
    ]
    compare("training", TRAINING_TILES, training, 8, cpu_time)


if __name__ == "__main__":
    main()
