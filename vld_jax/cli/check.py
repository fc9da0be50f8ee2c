"""Find damage in photos and videos, with no checksum.

Reads every picture of HEIC, HEIF, MP4, MOV, Matroska, MPEG-TS and Annex B files. Sound and metadata
are not checked. The exit status is 1 if any file is damaged.

Example:
  vld check ~/Pictures holiday.mp4
"""

import argparse
import collections
import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING

from vld_jax.cli.arguments import add_json
from vld_jax.support.console import EXIT_BAD_INPUT, EXIT_DAMAGED, printable, report_error, result
from vld_jax.support.errors import InputError
from vld_jax.support.outputs import to_json

if TYPE_CHECKING:
    from vld_jax.media.containers.faults import Fault

_FAULTS_SHOWN = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paths", nargs="+", type=Path, metavar="PATH", help="files or folders")
    add_json(parser)


def print_faults(faults: "list[Fault]") -> None:
    for fault in faults[:_FAULTS_SHOWN]:
        result(f"  {fault.where()}: {fault.reason}")
    if len(faults) > _FAULTS_SHOWN:
        result(f"  and {len(faults) - _FAULTS_SHOWN:,} more; --json lists them")


def run(args: argparse.Namespace) -> int:
    from vld_jax.recovery.archive import checking
    from vld_jax.recovery.archive.file_format import DAMAGED, UNCHECKED

    paths = []
    for path in args.paths:
        try:
            checking.require_path(path)
            paths.append(path)
        except InputError as error:
            report_error(error)
    counts: collections.Counter[str] = collections.Counter()
    document = []
    for checked in checking.check_each(file for p in paths for file in checking.files_in(p)):
        is_stranger = checked.format is None and Path(checked.file) not in paths
        counts["unchecked in other formats" if is_stranger else checked.status] += 1
        if args.json:
            document.append(dataclasses.asdict(checked))
        elif not is_stranger:
            why = f": {checked.reason}" if checked.status == UNCHECKED else ""
            result(f"{checked.status:9} {printable(checked.file)}{why}")
            print_faults(checked.faults)
    summary = ", ".join(f"{count:,} {status}" for status, count in counts.items()) or "No files"
    print(to_json(document) if args.json else f"{summary}. Sound and metadata are not checked.")
    if counts[DAMAGED]:
        return EXIT_DAMAGED
    return EXIT_BAD_INPUT if paths != args.paths else 0
