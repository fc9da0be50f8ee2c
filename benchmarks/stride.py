"""Accuracy against cost for a tile model, at strides from one patch to a whole tile.

python benchmarks/stride.py MODEL DATA_DIR [--strides 32 48 64]
"""

import argparse

from vld_jax import load_scorer
from vld_jax.evaluation.evaluate import evaluate_models, stored_lists
from vld_jax.evaluation.report import headline
from vld_jax.evaluation.tables import accuracy_cell
from vld_jax.media.video.tiles import tile_corners
from vld_jax.support.outputs import format_table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model")
    parser.add_argument("data_dir")
    parser.add_argument("--strides", type=int, nargs="+")
    args = parser.parse_args()
    settings = load_scorer(args.model).settings
    strides = args.strides or range(settings.patch, settings.tile + 1, settings.patch)
    scorers = {str(stride): load_scorer(args.model, stride) for stride in strides}
    evaluation = evaluate_models(
        scorers, stored_lists(args.data_dir, ["qp37"], "test"), check=False
    )
    results, cost = headline(evaluation.results()), evaluation.cost()
    table = [
        {
            "stride": name,
            "tiles at 1920×1024": len(tile_corners((1024, 1920), settings.tile, scorer.stride)),
            "relative CPU time": f"{cost[name] / min(cost.values()):.1f}",
        }
        | {row["kind"]: accuracy_cell(row) for row in results if row["model"] == name}
        for name, scorer in scorers.items()
    ]
    print(format_table(table))


if __name__ == "__main__":
    main()
