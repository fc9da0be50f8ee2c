"""Build the HEVC error database from videos, without TensorFlow.

The same command goes on after a kill, and adds any new videos to a finished build.

Example:
  vld build --videos clips --data-dir data --config qp37
"""

import argparse

from vld_jax.cli.arguments import (
    add_coding,
    add_frames,
    add_json,
    add_overwrite,
    add_resize,
    add_size,
    positive_int,
)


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
        choices=("qp37", "qp22", "varied", "pairs", "survivors"),
        nargs="+",
        action="extend",
        help="lists at a QP or from varied clips, or training data for fast (default: qp37)",
    )
    add_frames(parser, "; otherwise random clips (default: 150 for varied, else 300)")
    add_size(parser)
    add_resize(parser)
    add_coding(parser)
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
    from vld_jax.data.database import build_database
    from vld_jax.support.outputs import format_table, to_json

    flags = None if args.beam is None else [f"--{pair}" for pair in args.beam.split(",") if pair]
    rows = []
    for config in args.config or ["qp37"]:
        database = build_database(
            args.videos,
            args.data_dir,
            config,
            first_frame=args.first_frame,
            runs=args.runs,
            size=args.size,
            resize=args.resize,
            coding=args.codec,
            workers=args.workers,
            beam_flags=flags,
            split_rule=args.split_rule,
            overwrite=args.overwrite,
            file_format=args.file_format,
        )
        counts = {split: database.sizes.get(split, 0) for split in ("train", "validation", "test")}
        size = sum(database.split_bytes.values())
        rows.append({"folder": database.location, **counts, "bytes": size})
    print(to_json(rows) if args.json else format_table(rows))
