"""Choose the intact one among candidate streams, videos or images.

They are compared at the first picture where they differ. HEVC goes through the slice check first.

Example:
  vld select candidates/*.265
"""

import argparse

from vld_jax.cli.arguments import (
    add_check,
    add_dtype,
    add_json,
    add_model,
    add_previous,
    add_size,
    add_stride,
    chosen_scorer,
)
from vld_jax.support.console import EXIT_BAD_INPUT, notice, report_error
from vld_jax.support.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE")
    add_model(parser)
    add_stride(parser)
    add_dtype(parser)
    add_check(parser)
    parser.add_argument(
        "--no-race",
        dest="race",
        action="store_false",
        help="score every tile with MANIQA or the CNN, which gives exact scores",
    )
    add_previous(parser)
    add_size(parser)
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    from vld_jax.media.pictures import last_picture
    from vld_jax.recovery.selection import select
    from vld_jax.support.outputs import to_json

    scorer = chosen_scorer(args, args.model)
    previous = last_picture(args.previous, args.size) if args.previous else None
    choice = select(
        args.files, scorer, check=args.check, previous=previous, size=args.size, race=args.race
    )
    for index in choice.unreadable:
        report_error(InputError(choice.rejected[index]))
    if choice.index in choice.rejected:
        notice("every candidate is damaged; the selected one only looks best")
    if args.json:
        fields = {"selected": choice.index, "scores": choice.scores, "rejected": choice.rejected}
        fields |= {"estimated": choice.estimated, "lacks_reference": choice.lacks_reference}
        print(to_json(fields))
    else:
        if choice.estimated:
            notice("these scores are estimates from a sample of the tiles; --no-race scores all")
        for index, (file, score) in enumerate(zip(args.files, choice.scores, strict=True)):
            print(f"{index}\t{file}\t{choice.rejected.get(index, f'{score:.8g}')}")
        print(f"selected {choice.index}: {args.files[choice.index]}")
    return EXIT_BAD_INPUT if choice.unreadable else 0
