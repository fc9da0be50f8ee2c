"""Score every picture of images, videos and datasets. Higher is better.

With --out it is a batch job. A bad input gets a row with its error, the same command goes on
after a kill, and several hosts can share the inputs.

Example:
  vld score photo.png clip.mp4 --map maps
  vld score photos more.txt --model maniqa_mini --out scores.csv
  vld score --dataset qp37 --split test --out scores.parquet
"""

import argparse
import atexit
import dataclasses
import signal
from typing import TYPE_CHECKING

from vld_jax.cli.arguments import (
    add_dtype,
    add_hosts,
    add_json,
    add_model,
    add_overwrite,
    add_previous,
    add_size,
    add_stride,
    chosen_scorer,
)
from vld_jax.support.console import EXIT_BAD_INPUT, notice, progress, report_error, result
from vld_jax.support.errors import InputError

if TYPE_CHECKING:
    from vld_jax.scoring.bulk.job import Job
    from vld_jax.scoring.bulk.job_folder import Share


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="*",
        metavar="PATH",
        help="an image, a video, a folder, or a .txt file with one path on each line",
    )
    parser.add_argument("--out", metavar="FILE", help="write the rows as .csv, .jsonl or .parquet")
    add_overwrite(parser, "a FILE that is not this job's, and pictures that are not maps")
    add_model(parser)
    add_stride(parser)
    add_dtype(parser)
    add_previous(parser)
    parser.add_argument(
        "--temporal", action="store_true", help="compare each frame with the one before it"
    )
    parser.add_argument("--map", metavar="DIR", help="draw each picture's damage map there")
    add_size(parser)
    add_json(parser)
    dataset = parser.add_argument_group("a built dataset, in place of paths")
    dataset.add_argument("--dataset", metavar="CONFIG", help="such as qp37")
    dataset.add_argument("--split", choices=("train", "validation", "test"), help="default: test")
    dataset.add_argument("--data-dir", metavar="DIR", help="default: TFDS's own")
    add_hosts(parser)


def run(args: argparse.Namespace) -> int:
    from vld_jax.support.outputs import to_json

    _check_flags(args)
    share, job = _join(args), _job(args)
    if not args.out:
        return _print_rows(job, args)
    summary = job.run(args.out, share, args.overwrite)
    if args.json:
        print(to_json(dataclasses.asdict(summary)))
    else:
        print(f"{args.out}: {summary.rows} rows, {summary.errors} with errors")
    if summary.reused:
        notice(f"{summary.reused} scores came from an earlier start of this job")
    if not summary.complete:
        notice(f"this host's share is done; the last of the {share.hosts} writes {args.out}")
    return EXIT_BAD_INPUT if summary.errors else 0


def _check_flags(args: argparse.Namespace) -> None:
    from vld_jax.scoring.bulk.tables import check_format

    if bool(args.files) == bool(args.dataset):
        raise InputError("give either paths or --dataset (see vld score --help)")
    if args.dataset and (args.previous or args.temporal or args.map):
        raise InputError("--previous, --temporal and --map go with paths, not with --dataset")
    if not args.dataset and (args.split or args.data_dir):
        raise InputError("--split and --data-dir go with --dataset")
    if args.out:
        check_format(args.out)
    elif args.coordinator or args.processes or args.process_id is not None:
        raise InputError("hosts can share a job only if it has --out")


def _join(args: argparse.Namespace) -> "Share":
    """Hosts need no coordinator to share the inputs, but a TPU slice needs one to start."""
    from vld_jax.scoring.bulk.job_folder import Share

    if args.coordinator or args.platform:
        import jax

        from vld_jax.training.hosts import check_devices, join_job, wait_for_other_hosts

        if args.coordinator:
            join_job(args.coordinator, args.processes, args.process_id)
            # A host waits even after an error of its own, but not when it is told to stop.
            atexit.register(wait_for_other_hosts)
            signal.signal(signal.SIGINT, signal.SIG_DFL)
        check_devices(args.platform)
        if args.coordinator:
            return Share(jax.process_index(), jax.process_count())
    if args.processes is None and args.process_id is None:
        return Share()
    if args.process_id not in range(args.processes or 0):
        raise InputError("--processes N and --process-id (0 to N − 1) go together")
    return Share(args.process_id, args.processes)


def _job(args: argparse.Namespace) -> "Job":
    from vld_jax.media.pictures import last_picture
    from vld_jax.scoring.bulk.inputs import Reading
    from vld_jax.scoring.bulk.job import dataset_job, files_job

    scorer = chosen_scorer(args, args.model)
    if args.dataset:
        return dataset_job(scorer, args.data_dir, args.dataset, args.split or "test")
    previous = last_picture(args.previous, args.size) if args.previous else None
    reading = Reading(args.size, previous, args.temporal)
    return files_job(scorer, args.files, reading, args.map, bool(args.out), args.overwrite)


def _print_rows(job: "Job", args: argparse.Namespace) -> int:
    from vld_jax.support.outputs import to_json

    rows, status = [], 0
    for row in progress(job.rows(), "pictures"):
        if row.error:
            report_error(InputError(row.error))
            status = EXIT_BAD_INPUT
        if row.score is None:
            continue
        if args.json:
            image = {"image": row.image} if row.image else {}
            rows.append({"file": row.file, **image, "frame": row.frame, "score": row.score})
        else:
            file = f"{row.file}:{row.image}" if args.dataset else row.file
            result(f"{file}\t{row.frame}\t{row.score:.8g}")
    if args.json:
        print(to_json(rows))
    return status
