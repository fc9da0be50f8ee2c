"""Build the HEVC error database from videos, without TensorFlow.

The same command goes on after a kill, and adds any new videos to a finished build.

Example:
  vld build --videos clips --data-dir data --config qp37
  vld build --videos clips --config bursts --errors burst:16 --qp 27 --bframes 3 --picture 3
"""

import argparse

from vld_jax.cli.arguments import (
    add_json,
    add_overwrite,
    add_size,
    positive_int,
)
from vld_jax.cli.recipe_flags import add_recipe, given_recipe


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--videos", help="a folder of videos (default: D/downloads/manual, or else a sample)"
    )
    parser.add_argument(
        "--data-dir",
        metavar="D",
        help="a folder or a URL (default: ~/tensorflow_datasets)",
    )
    parser.add_argument(
        "--config",
        metavar="NAME",
        nargs="+",
        action="extend",
        help="qp37, qp22, varied, super_patches, pairs, survivors, or a new name for your own "
        "recipe (default: qp37)",
    )
    add_recipe(parser, "; otherwise random clips (default: 150 for varied, else 300)")
    add_size(parser)
    parser.add_argument(
        "--stride",
        type=positive_int,
        metavar="N",
        help="between the tiles of super_patches (default: 224; the paper has 32)",
    )
    parser.add_argument(
        "--file-format",
        choices=("array_record", "tfrecord"),
        help="tfds.load needs tfrecord, which is not compressed (default: array_record)",
    )
    parser.add_argument(
        "--split-rule",
        choices=("name", "proportional"),
        help="split each video by its name alone, or all in exact shares "
        "(default: as this data folder has them, and new videos by name)",
    )
    parser.add_argument("--workers", type=positive_int, metavar="N", help="default: all cores")
    add_overwrite(parser, "an earlier build")
    parser.add_argument(
        "--beam",
        nargs="?",
        const="",
        metavar="OPTIONS",
        help="build on Apache Beam, with pipeline options such as runner=FlinkRunner,parallelism=8",
    )
    add_json(parser)


def run(args: argparse.Namespace) -> None:
    from vld_jax.data.configs import completed, config_named
    from vld_jax.data.database import build_database
    from vld_jax.support.outputs import format_table, to_json

    flags = None if args.beam is None else [f"--{pair}" for pair in args.beam.split(",") if pair]
    names, recipe = args.config or ["qp37"], given_recipe(args) | {"stride": args.stride}
    for name in names:  # A mistake should not wait until the videos are read.
        completed(config_named(name), **recipe)
    rows = []
    for config in names:
        database = build_database(
            args.videos,
            args.data_dir,
            config,
            size=args.size,
            workers=args.workers,
            beam_flags=flags,
            split_rule=args.split_rule,
            overwrite=args.overwrite,
            file_format=args.file_format,
            **recipe,
        )
        counts = {split: database.sizes.get(split, 0) for split in ("train", "validation", "test")}
        size = sum(database.split_bytes.values())
        rows.append({"folder": database.location, **counts, "bytes": size})
    print(to_json(rows) if args.json else format_table(rows))
