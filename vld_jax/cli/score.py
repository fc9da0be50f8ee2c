"""Score every picture of images and videos. Higher is better.

Example:
  vld score photo.png clip.mp4 --map maps
"""

import argparse

from vld_jax.cli.arguments import add_dtype, add_json, add_model, add_previous, add_size, add_stride
from vld_jax.support.console import EXIT_BAD_INPUT, progress, report_error
from vld_jax.support.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="or a folder of numbered frames")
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


def run(args: argparse.Namespace) -> int:
    from vld_jax.media.pictures import last_picture
    from vld_jax.scoring.files import map_prefixes, score_file
    from vld_jax.scoring.loading import load_scorer
    from vld_jax.support.outputs import to_json

    scorer = load_scorer(args.model, args.stride, args.dtype)
    previous = last_picture(args.previous, args.size) if args.previous else None
    maps = map_prefixes(args.files, scorer, args.map) if args.map else [None] * len(args.files)
    rows, status = [], 0
    for file, prefix in zip(args.files, maps, strict=True):
        scores = score_file(file, scorer, args.size, previous, args.temporal, prefix)
        try:
            for frame, score in enumerate(progress(scores, file)):
                if args.json:
                    rows.append({"file": file, "frame": frame, "score": score})
                else:
                    print(f"{file}\t{frame}\t{score:.8g}")
        except (InputError, PermissionError) as error:
            report_error(error)
            status = EXIT_BAD_INPUT
    if args.json:
        print(to_json(rows))
    return status
