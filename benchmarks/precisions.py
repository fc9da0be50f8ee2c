"""Does MANIQA learn as well in bfloat16 as in float32, with the paper's TAB and with `tab_norm`?

    python benchmarks/precisions.py DATA_DIR RUNS_DIR

The model takes DINOv2's last two blocks, whose features make TAB as chaotic as it is at full size.
All runs of a seed see the same examples. Each takes 20 minutes of one core, and resumes.
"""

import argparse
import itertools
import os

# A CPU has no bfloat16 products, and XLA would otherwise skip the rounding before its own.
os.environ["XLA_FLAGS"] = "--xla_allow_excess_precision=false"

import numpy as np
from tabulate import tabulate

from vld_jax import models, training
from vld_jax.data import Database
from vld_jax.data.list_cache import CachedList
from vld_jax.data.pipeline import stack
from vld_jax.data.super_patches import Cutter
from vld_jax.evaluation.measures import agreement
from vld_jax.scoring.runner import Runner

DTYPES = ("float32", "bfloat16", "bfloat16_x3")
EARLY_PARTS = ["patch_embed", "cls_token", "pos_embed", *(f"blocks.{n}" for n in range(8))]
RECIPE = {
    "model.feature_blocks": (10, 11),
    "freeze": ",".join(f"vit.{part}" for part in EARLY_PARTS),
    "log_every": 100,
    "keep_checkpoints": 1,
}
PAIRS_A_LIST = 40


def held_out_pairs(data_dir: str, settings: training.TrainSettings) -> dict[str, np.ndarray]:
    model, rng = settings.model, np.random.default_rng(0)
    cutter = Cutter(model.tile, model.patch, model.lost, settings.labels, settings.damage_focus)
    lists = map(CachedList, Database(data_dir).lists("validation"))
    return stack([cutter.example(each, rng) for each in lists for _ in range(PAIRS_A_LIST)])


def measures(run: str, pairs: dict[str, np.ndarray], steps: int) -> dict[str, float]:
    """Every model is scored in float32, as users score."""
    score = Runner(models.load(run), rows_a_device=16)
    candidate, intact = score(pairs["candidate"]), score(pairs["intact"])
    late = [entry["loss"] for entry in training.read_log(run) if entry["step"] > steps / 2]
    return {
        "late loss": np.mean(late),
        "held-out loss": training.rcpl(candidate, intact, pairs["label"], pairs["same"]).mean(),
        "held-out SROCC": agreement(candidate, pairs["label"])["srocc"],
        "intact wins": (intact > candidate)[~pairs["same"]].mean(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data_dir")
    parser.add_argument("runs_dir")
    parser.add_argument("--steps", type=int, default=1000)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0])
    parser.add_argument("--dtypes", nargs="+", default=DTYPES)
    parser.add_argument("--tabs", nargs="+", default=("paper", "norm"))
    options, rows = parser.parse_args(), []
    for seed, tab, dtype in itertools.product(options.seeds, options.tabs, options.dtypes):
        tab_norm = tab == "norm"
        varied = {"seed": seed, "model.tab_norm": tab_norm, "dtype": dtype}
        fixed = RECIPE | {"data_dir": options.data_dir, "steps": options.steps}
        settings = training.load_settings("maniqa_dinov2", fixed | varied)
        run = f"{options.runs_dir}/{seed}-{tab_norm}-{dtype}"
        if not training.train(settings, run):
            return
        rows.append(
            varied | measures(run, held_out_pairs(options.data_dir, settings), options.steps)
        )
        print(tabulate(rows, "keys", "github", floatfmt=".4f"), flush=True)


if __name__ == "__main__":
    main()
