"""Full-size MANIQA inference as a share of JAX's float32 matrix-multiply rate. Target: 85%.

    python benchmarks/maniqa_inference.py

Each rate is the best of several rounds, taken in turn. On a busy machine, pin the process to one
core and add --cpu-time.
"""

import argparse
import time
from collections.abc import Callable

import jax
import numpy as np

from vld_jax.models.maniqa.network import ManiqaSettings
from vld_jax.models.registry import build_model, computing_in
from vld_jax.scoring.runner import Runner

GFLOP_A_SUPER_PATCH = 276
MATRIX_SIDES = (1024, 2048, 4096)


def gflops(work: Callable[[], jax.Array], gflop: float, clock: Callable[[], float]) -> float:
    start = clock()
    jax.block_until_ready(work())
    return gflop / (clock() - start)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tiles", type=int, default=2)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--cpu-time", action="store_true")
    args = parser.parse_args()
    clock = time.process_time if args.cpu_time else time.perf_counter
    jax.config.update("jax_default_matmul_precision", "highest")  # True float32 on any device.

    random = np.random.default_rng(0)
    model = build_model(ManiqaSettings())
    tiles = random.integers(0, 256, (args.tiles, 224, 224, 3), np.uint8)
    score = Runner(model, rows_a_device=1)
    jobs = {"MANIQA": (lambda: score(list(tiles)), args.tiles * GFLOP_A_SUPER_PATCH)}
    narrow = Runner(computing_in(model, "bfloat16"), rows_a_device=1)
    jobs["in bfloat16"] = (lambda: narrow(list(tiles)), args.tiles * GFLOP_A_SUPER_PATCH)
    for side in MATRIX_SIDES:
        matrix = jax.device_put(random.standard_normal((side, side), np.float32))
        jobs[f"{side}² product"] = (lambda matrix=matrix: matrix @ matrix, 2 * side**3 / 1e9)

    rounds = [[gflops(*job, clock) for job in jobs.values()] for _ in range(args.rounds)]
    best = np.max(rounds, axis=0)
    for name, rate in zip(jobs, best, strict=True):
        print(f"{name:<14} {rate:7.1f} GFLOP/s")
    print(f"{GFLOP_A_SUPER_PATCH / best[0]:.2f} s a super-patch")
    print(f"{GFLOP_A_SUPER_PATCH / best[1]:.2f} s in bfloat16")
    print(f"MANIQA runs at {best[0] / best[2:].max():.0%} of the best product's rate (target 85%)")


if __name__ == "__main__":
    main()
