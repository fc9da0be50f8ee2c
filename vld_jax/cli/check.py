"""Find damage in photos and videos, with no checksum.

Reads every picture of JPEG, HEIC, HEIF, MP4, MOV, Matroska, MPEG-TS and Annex B files, and of
Motion JPEG. The exit status is 1 if any file is damaged, and 2 if a file cannot be read or a folder
has nothing to check.

Example:
  vld check ~/Pictures holiday.mp4
  vld check /archive --state archive.db --reread 90 --quiet --report damage.html
"""

import argparse
import collections
import contextlib
import dataclasses
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from vld_jax.cli.arguments import add_excludes, add_json, add_overwrite, non_negative_float
from vld_jax.support.console import (
    EXIT_BAD_INPUT,
    EXIT_DAMAGED,
    interrupted_by_sigterm,
    printable,
    report_error,
    result,
)
from vld_jax.support.errors import InputError
from vld_jax.support.outputs import prepare_output, to_json
from vld_jax.support.overwriting import OverwriteRule, page_mark

if TYPE_CHECKING:
    from vld_jax.media.containers.faults import Fault
    from vld_jax.recovery.archive.file_format import Checked
    from vld_jax.recovery.archive.folders import Excludes

_FAULTS_SHOWN = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paths", nargs="+", type=Path, metavar="PATH", help="files or folders")
    parser.add_argument(
        "--state",
        type=Path,
        metavar="FILE",
        help="keep each file's hash and result here, and skip the files that have not changed",
    )
    parser.add_argument(
        "--reread",
        type=non_negative_float,
        metavar="DAYS",
        help="with --state, read again what was last read more than DAYS ago; this finds rot",
    )
    parser.add_argument("--quiet", action="store_true", help="print only what needs a look")
    parser.add_argument("--strict", action="store_true", help="count notes as damage")
    parser.add_argument(
        "--decode",
        action=argparse.BooleanOptionalAction,
        help="let FFmpeg and Pillow decode sound and the other codecs, which they do by default; "
        "--decode also lists what was checked",
    )
    parser.add_argument("--report", type=Path, metavar="FILE.html", help="write one page as well")
    add_excludes(parser)
    add_overwrite(parser, "files that are not its earlier report")
    add_json(parser)


def excludes_of(args: argparse.Namespace, own_files: Iterable[Path] = ()) -> "Excludes":
    from vld_jax.recovery.archive.folders import DEFAULT_EXCLUDES, Excludes

    defaults = () if args.no_default_excludes else DEFAULT_EXCLUDES
    return Excludes([*defaults, *args.exclude], own_files)


def print_faults(faults: "list[Fault]", count: int = 0) -> None:
    for fault in faults[:_FAULTS_SHOWN]:
        result(f"  {fault.where()}: {fault.reason}")
    if (count := max(count, len(faults))) > _FAULTS_SHOWN:
        listed = "them" if count == len(faults) else f"the first {len(faults):,}"
        result(f"  and {count - _FAULTS_SHOWN:,} more; --json lists {listed}")


@interrupted_by_sigterm()
def run(args: argparse.Namespace) -> int:
    from vld_jax.recovery.archive import checking

    if args.report:
        prepare_output(args.report, _report_rule(args))
    options = checking.CheckOptions(args.state, args.reread, args.strict, args.decode is not False)
    excludes = excludes_of(args, options.own_files + ([args.report] if args.report else []))
    paths = []
    for path in args.paths:
        try:
            checking.require_path(path)
            paths.append(path)
        except InputError as error:
            report_error(error)
    files = (file for path in paths for file in checking.files_in(path, excludes=excludes))
    results, given = [], set(map(str, paths))
    try:
        with contextlib.closing(checking.check_each(files, options)) as checks:
            for checked in checks:
                results.append(checked)
                if not args.json and (_may_be_damaged(checked) or not args.quiet):
                    _describe(checked, checked.file in given, bool(args.decode))
    except KeyboardInterrupt:
        _finish(args, results, is_whole=False)
        raise
    _finish(args, results, is_whole=True)
    has_empty_folder = _report_empty_folders(paths, results, bool(args.state))
    if any(each.status == "damaged" for each in results):
        return EXIT_DAMAGED
    is_incomplete = has_empty_folder or paths != args.paths or any(map(_needs_a_look, results))
    return EXIT_BAD_INPUT if is_incomplete else 0


def _report_rule(args: argparse.Namespace) -> OverwriteRule:
    """`--report *.mp4` must not cost a video."""
    from vld_jax.recovery.archive.report import TITLE

    if args.report.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{args.report}: a report's name must end in .html")
    inputs = [*args.paths, *filter(None, [args.state])]
    return OverwriteRule(args.overwrite, inputs, [page_mark(TITLE)])


def _needs_a_look(checked: "Checked") -> bool:
    return checked.status == "damaged" or checked.format == "unknown"


def _may_be_damaged(checked: "Checked") -> bool:
    """A photo or a video that could not be checked may be, too."""
    return _needs_a_look(checked) or (checked.status == "unchecked" and bool(checked.format))


def _describe(checked: "Checked", is_given: bool, shows_tracks: bool) -> None:
    if not (checked.format or checked.faults or is_given):
        return
    why = f": {checked.reason}" if checked.status == "unchecked" else ""
    result(f"{checked.status:9} {printable(checked.file)}{why}")
    print_faults(checked.faults, checked.fault_count)
    for note in (each for each in checked.notes if each not in checked.faults):
        result(f"  note: {note.where()}: {note.reason}")
    if checked.command_that_helps == "salvage":
        result("  `vld salvage` may get back what is left of it")
    if shows_tracks and checked.tracks:
        result(f"  checked: {'; '.join(map(str, checked.tracks))}")


def _finish(args: argparse.Namespace, results: "list[Checked]", is_whole: bool) -> None:
    if args.json:
        shown = filter(_may_be_damaged, results) if args.quiet else results
        print(to_json(list(map(dataclasses.asdict, shown))))
    elif not args.quiet:
        print(_summary(args, results))
    if args.report:
        from vld_jax.recovery.archive.report import write_report

        write_report(args.report, results, args.state, is_whole, _report_rule(args))


def _summary(args: argparse.Namespace, results: "list[Checked]") -> str:
    given = set(map(str, args.paths))
    others = "in other formats, by their hash alone" if args.state else "unchecked in other formats"
    counts = collections.Counter(
        each.status if each.format or each.faults or each.file in given else others
        for each in results
    )
    summary = ", ".join(f"{count:,} {status}" for status, count in counts.items()) or "No files"
    if args.state:
        return f"{summary}."
    unchecked = "Sound and metadata are" if args.decode is False else "Metadata is"
    return f"{summary}. {unchecked} not checked."


def _report_empty_folders(paths: list[Path], results: "list[Checked]", has_state: bool) -> bool:
    """A share that is not mounted looks like this, and must not pass for an intact archive."""
    files = [each.file for each in results if each.format or has_state]
    folders = (path for path in paths if path.is_dir())
    empty = [e for e in folders if not any(Path(file).is_relative_to(e) for file in files)]
    for folder in empty:
        report_error(InputError(f"{folder}: it holds no file that vld checks"))
    return bool(empty)
