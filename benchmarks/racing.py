"""How many tiles `select` scores for a full list at 1920×1024, and whether it chooses the same.

    python benchmarks/racing.py VIDEOS --model maniqa_mini --model cnn

There is no slice check, so all 11 candidates run. Targets: a tenth of the tiles, and the same
choice in 99% of lists.
"""

import argparse
import collections
import dataclasses

import numpy as np

from vld_jax import load_scorer, select
from vld_jax.data.coded_runs import make_lists, run_openings
from vld_jax.data.lists import CandidateList
from vld_jax.data.sources import find_sources
from vld_jax.media.video.tiles import tile_corners
from vld_jax.scoring.tile_scorer import TileScorer
from vld_jax.support.console import progress
from vld_jax.support.outputs import format_table


def measure(scorer: TileScorer, item: CandidateList) -> dict[str, float]:
    pictures = [candidate.picture for candidate in item.damaged] + [item.intact.picture]
    corners = tile_corners(pictures[0].shape, scorer.settings.tile, scorer.stride)
    tiles, chosen, shares = len(pictures) * len(corners), [], []
    for race in (False, True):
        scorer.tiles_scored = 0
        chosen.append(pictures[select(pictures, scorer, race=race).index])
        shares.append(scorer.tiles_scored / tiles)
    return {
        "distinct tiles": shares[0],
        "tiles in a race": shares[1],
        "lists over a tenth": shares[1] > 0.1,
        "same choice": chosen[0] == chosen[1],
        "right": chosen[0] == item.intact.picture,
        "right in a race": chosen[1] == item.intact.picture,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("videos")
    parser.add_argument("--model", action="append")
    parser.add_argument("--runs", type=int, default=4)
    args = parser.parse_args()
    scorers = {name: load_scorer(name) for name in args.model or ["maniqa_mini"]}
    results = collections.defaultdict(list)
    for source in progress(find_sources(args.videos), "videos"):
        stretched = dataclasses.replace(source, resize=(1920, 1024))
        for start, pictures in run_openings(stretched, 0, args.runs):
            for item in make_lists(source.name, start, pictures, qp=37):
                for name, scorer in scorers.items():
                    results[name, item.kind].append(measure(scorer, item))
    rows = [
        {"model": name, "kind": kind, "lists": len(lists)}
        | {key: f"{np.mean([each[key] for each in lists]):.1%}" for key in lists[0]}
        for (name, kind), lists in sorted(results.items())
    ]
    print(format_table(rows))


if __name__ == "__main__":
    main()
