"""Pairs of 224×224 super-patches a second from the Grain pipeline. Target: 300 on two cores.

    python benchmarks/input_pipeline.py DATA_DIR

With no cache, every list is read from disk on each visit, as for a dataset larger than memory.
"""

import argparse
import itertools
import time

from vld_jax.data.database import Database
from vld_jax.data.pipeline import batches
from vld_jax.support.cores import core_count
from vld_jax.training.config_files import load_settings
from vld_jax.training.datasets import Dataset
from vld_jax.training.examples.tiles import TileExamples

WARM_UP, STEPS = 100, 400


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data_dir")
    database = Database(parser.parse_args().data_dir)
    for name, changes in {"cached": {}, "no cache": {"cache_gb": 0, "crops_per_list": 32}}.items():
        settings = load_settings("maniqa_rcpl", changes)
        task, rows = (
            TileExamples(settings, [Dataset(database, 1.0, "train")]),
            range(settings.batch_size),
        )
        source = batches(task.example, range(WARM_UP + STEPS), rows, core_count())
        list(itertools.islice(source, WARM_UP))
        started = time.perf_counter()
        pairs = sum(len(batch["label"]) for batch in source)
        print(f"{name}: {pairs / (time.perf_counter() - started):.0f} pairs a second")


if __name__ == "__main__":
    main()
