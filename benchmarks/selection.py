"""The cost of choosing among 11 candidates at 1920×1024, as ratios within one run.

    python benchmarks/selection.py VIDEO

Each time is the best of several rounds.
"""

import argparse
import functools
import timeit
from pathlib import Path

from vld_jax import load_scorer, select
from vld_jax.data.coded_runs import make_lists, run_openings
from vld_jax.data.lists import CandidateList
from vld_jax.data.sources import Source
from vld_jax.media.containers.annex_b import split_nals
from vld_jax.media.hevc.codec import HEVC
from vld_jax.media.hevc.nal import access_units
from vld_jax.media.streams.decode import decode_last
from vld_jax.models.cnn.network import CnnSettings
from vld_jax.models.registry import build_model
from vld_jax.scoring.tile_scorer import TileScorer


def measure(item: CandidateList, rounds: int) -> None:
    pictures = [candidate.picture for candidate in item.candidates]
    streams = [item.stream(candidate) for candidate in item.candidates]
    units = [list(access_units(split_nals(stream))) for stream in streams]
    cnn = build_model(CnnSettings())
    fast, reusing, plain = load_scorer(), TileScorer(cnn), TileScorer(cnn, reuse_tiles=False)
    jobs = {
        "fast": functools.partial(fast.score, pictures, item.previous),
        "CNN": functools.partial(plain.score, pictures),
        "CNN, each tile once": functools.partial(reusing.score, pictures),
        "select": functools.partial(select, streams, fast),
        "decoding": lambda: [decode_last(each, HEVC.syntax) for each in units],
    }
    times = [
        {name: timeit.timeit(job, number=1) for name, job in jobs.items()} for _ in range(rounds)
    ]
    best = {name: min(each[name] for each in times) for name in jobs}
    print(f"{item.kind}: " + ", ".join(f"{name} {seconds:.3f} s" for name, seconds in best.items()))
    for slower, quicker in (
        ("CNN", "fast"),
        ("CNN, each tile once", "fast"),
        ("CNN", "CNN, each tile once"),
        ("select", "decoding"),
    ):
        print(f"  {slower} / {quicker} = {best[slower] / best[quicker]:.2f}")
    print(f"  distinct tiles: {reusing.tiles_scored / plain.tiles_scored:.0%}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("video")
    parser.add_argument("--rounds", type=int, default=3)
    args = parser.parse_args()
    start, pictures = next(run_openings(Source(args.video, Path(args.video)), 0, 1))
    for item in make_lists(args.video, start, pictures, qp=37):
        measure(item, args.rounds)


if __name__ == "__main__":
    main()
