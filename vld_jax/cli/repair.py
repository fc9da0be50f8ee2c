"""Undo bit rot in a photo or video, or in a folder of them; or repair a capture's frames.

Writes the same file with its wrong bits turned back, and never touches the original. For a folder,
it writes only the files that it repairs. Unless a repair is sure, it only reports the fault.
The exit status is 1 if damage is left.

In a capture, 802.11 and Bluetooth LE frames are repaired from their CRC and their copies, whatever
they carry, where the chance of a false repair is under 1 in 100.

Example:
  vld repair IMG_5195.HEIC repaired.heic --preview previews
  vld repair /archive /repaired --state archive.db
  vld repair monitor.pcap repaired.pcap
"""

import argparse
import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Any

from vld_jax.cli.arguments import add_excludes, add_json, add_model, add_overwrite, positive_float
from vld_jax.cli.check import excludes_of, print_faults
from vld_jax.support.console import (
    EXIT_BAD_INPUT,
    EXIT_DAMAGED,
    interrupted_by_sigterm,
    printable,
    progress,
    report_error,
    result,
)
from vld_jax.support.errors import InputError
from vld_jax.support.outputs import to_json

if TYPE_CHECKING:
    from vld_jax.recovery.archive.repairing import Repaired

_DECIDED_BY = {
    "only": "the only repair found",
    "checksum": "the only repair that fits the container's checksum",
    "known hash": "proved by the state's hash",
    "crc": "from the CRC",
    "copy": "from an intact copy",
    "copies": "from damaged copies",
    "hash": "chosen by the picture's hash",
    "scorer": "a choice, by the model",
    "likelihood": "a choice, by how well the blocks fit together",
    "evidence": "a choice, by the reader's evidence",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="or a folder")
    parser.add_argument("output", type=Path, metavar="OUT", help="a folder, if FILE is one")
    parser.add_argument(
        "--time-limit",
        type=positive_float,
        default=10.0,
        metavar="S",
        help="seconds for one fault; a search does the work of about 40%% of them, and the clock "
        "ends it only on a slow or busy machine (default: 10)",
    )
    parser.add_argument(
        "--preview", type=Path, metavar="DIR", help="draw each damaged picture before and after"
    )
    parser.add_argument(
        "--guess",
        action="store_true",
        help="where several repairs fit, write the model's choice, which may add a wrong bit",
    )
    parser.add_argument(
        "--state", type=Path, metavar="FILE", help="of `vld check`; its hashes prove each repair"
    )
    add_excludes(parser)
    add_model(parser)
    add_overwrite(parser)
    add_json(parser)


@interrupted_by_sigterm()
def run(args: argparse.Namespace) -> int:
    from vld_jax.recovery.archive.file_format import Stopped
    from vld_jax.recovery.archive.repairing import repair

    options: dict[str, Any] = {"seconds": args.time_limit, "model": args.model}
    options |= {"guess": args.guess, "state": args.state, "overwrite": args.overwrite}
    if args.file.is_dir():
        return _repair_folder(args, options)
    try:
        repaired = repair(args.file, args.output, preview=args.preview, **options)
    except KeyboardInterrupt as stop:
        _show(stop.result if isinstance(stop, Stopped) else _unread(args.file), args.json)
        raise
    _show(repaired, args.json)
    return EXIT_DAMAGED if repaired.unrepaired else 0


def _repair_folder(args: argparse.Namespace, options: dict[str, Any]) -> int:
    from vld_jax.recovery.archive.file_format import Stopped
    from vld_jax.recovery.archive.repairing import files_and_outputs, repair
    from vld_jax.recovery.archive.state.store import State

    if args.state:
        State(args.state, must_exist=True).close()
    done, status = [], 0
    pairs = files_and_outputs(args.file, args.output, excludes_of(args))
    try:
        for file, output in progress(pairs, "files"):
            preview = args.preview and args.preview / file.parent.relative_to(args.file)
            try:
                done.append(repair(file, output, preview=preview, always_write=False, **options))
            except (InputError, OSError) as error:
                report_error(error)
                status = EXIT_BAD_INPUT
                continue
            if done[-1].status == "damaged" and not args.json:
                _describe(done[-1])
    except Stopped as stop:
        done.append(dataclasses.replace(stop.result, repairs=[]))  # They were not written.
        raise
    finally:
        print(to_json(_folder_document(done)) if args.json else _folder_summary(done))
    return EXIT_DAMAGED if any(each.unrepaired for each in done) else status


def _unread(file: Path) -> "Repaired":
    from vld_jax.recovery.archive.repairing import Repaired

    return Repaired(str(file), "unchecked", "the check was stopped", [], [], None)


def _show(repaired: "Repaired", as_json: bool) -> None:
    print(to_json(dataclasses.asdict(repaired))) if as_json else _describe(repaired)


def _describe(repaired: "Repaired") -> None:
    from vld_jax.media.containers.faults import describe_place

    if repaired.status != "damaged":
        result(f"{printable(repaired.file)} is {repaired.status}: {repaired.reason}")
    else:
        things = {each.offset if each.chance is None else each.place for each in repaired.repairs}
        counts = f"{len(things):,} repaired, {repaired.unrepaired_count:,} left"
        counts += "; nothing was written" if things and not repaired.output else ""
        result(f"{printable(repaired.file)}: {counts}")
    for repair in repaired.repairs:
        where = describe_place(repair.offset, repair.place, repair.time)
        why = _DECIDED_BY.get(repair.decided_by, "a choice among versions that look the same")
        why += "" if repair.chance is None else f" (chance of being false: {repair.chance:.1g})"
        result(f"  {where}: turned back {repair.mask:08b}, {why}")
    print_faults(repaired.unrepaired, repaired.unrepaired_count)
    if repaired.timed_out:
        result("  --time-limit ended a search before its work was done; a higher one may find more")
    if repaired.unrepaired and all(each.kind != "radio_frame" for each in repaired.unrepaired):
        result("  `vld salvage` can conceal what is beyond repair")
    if repaired.output:
        note = "" if repaired.repairs else ", unchanged"
        result(f"  wrote {printable(repaired.output)}{note}")


def _folder_document(done: "list[Repaired]") -> dict[str, Any]:
    files = [dataclasses.asdict(each) for each in done]
    return {
        key: [{"file": each["file"], **row} for each in files for row in each[key]]
        for key in ("repairs", "unrepaired")
    } | {"files": files}


def _folder_summary(done: "list[Repaired]") -> str:
    repaired = sum(bool(each.repairs and not each.unrepaired) for each in done)
    left = sum(bool(each.unrepaired) for each in done)
    ok, unchecked = (sum(each.status == name for each in done) for name in ("ok", "unchecked"))
    return f"{repaired:,} repaired, {left:,} still damaged, {ok:,} ok, {unchecked:,} unchecked."
