"""Undoes the flipped bits of one JPEG image, one after the other."""

import re
from collections.abc import Iterator

from vld_jax.media.containers.faults import FaultKind
from vld_jax.media.jpeg.scan_faults import OUT_OF_RANGE, ScanFault
from vld_jax.recovery.archive.jpeg.data_search import next_choice
from vld_jax.recovery.archive.jpeg.examining import Examination, examine
from vld_jax.recovery.archive.jpeg.header_search import (
    MARKER_FAULTS,
    fault_counts,
    flipped,
    header_choice,
    marker_choice,
)
from vld_jax.recovery.archive.jpeg.interval_search import Choice
from vld_jax.recovery.list_decoding.effort import TimeLimit

_Place = tuple[int, int]  # A scan or a component, and a restart interval

_MOST_FLIPS, _MOST_TRIES = 64, 8  # In an image, and for one fault
# Set by hand on the trials of benchmarks/jpeg_trials.py.
_WIDESPREAD = 24  # From this many faults on, the headers are suspected first.
_BLANK = re.compile(rb"\0{10}|\xff{6}")
_BLANK_REACH = 1024  # Bytes around a flip, in which blank data is looked for
_BEYOND_REPAIR = FaultKind.ZEROED, FaultKind.CUT_OFF


def repair_image(found: Examination, limit: TimeLimit) -> tuple[list[Choice], Examination]:
    """The flips, and the image without them. A flip is kept only if it helps to clear a fault."""
    chosen, given_up = list[Choice](), set[_Place]()
    while found.faults and len(chosen) < _MOST_FLIPS:
        if found.flipped_bits:
            steps = [Choice(found.flipped_bits[0].flips[0], 0, 0, float("inf"), True, True)]
            result: Examination | None = examine(flipped(found.data, steps[0].flip))
        else:
            steps, result = _in_headers(found, limit) if not given_up else ([], None)
        if not steps and (
            place := next((e for e, *_ in _faults(found) if e not in given_up), None)
        ):
            steps, result = _in_interval(found, place, limit)
            if not steps and not given_up:
                steps, result = _in_headers(found, limit, is_last_resort=True)
            given_up |= set() if steps else {place}
            if not steps and len(given_up) < _MOST_TRIES:
                continue
        if not (steps and result):
            break
        chosen, found = chosen + steps, result
    return chosen, found


def _in_headers(
    found: Examination, limit: TimeLimit, is_last_resort: bool = False
) -> tuple[list[Choice], Examination | None]:
    faults = [each for scan in found.scans for each in scan.faults]
    if any(each.kind in _BEYOND_REPAIR for each in faults):
        return [], None
    is_broken, at_markers, of_blocks = fault_counts(found)
    is_suspect = is_broken or of_blocks > _WIDESPREAD or len(faults) > 3 or _is_far_off(found)
    # A changed table can bring any values into range, so it must clear a fault of the syntax.
    is_valid = all(e.kind is FaultKind.SEAM or e.reason == OUT_OF_RANGE for e in found.faults)
    if is_suspect == is_last_resort or is_valid:
        return [], None
    share = 0.25 if is_last_resort else 1.0
    has_symbols = faults and not (is_broken or at_markers)
    choice = header_choice(found, limit.effort(share), True) if has_symbols else None
    choice = choice or header_choice(found, limit.effort(share), False)
    return ([choice], examine(flipped(found.data, choice.flip))) if choice else ([], None)


def _is_far_off(found: Examination) -> bool:
    """Whether a scan holds many more or fewer MCUs than it should."""
    readings = found.reading.scans if found.reading else []
    first_scans = (each for each in readings if each.coding.band[0] == 0 and each.done)
    return any(
        abs(e.ends[-1] / e.bounds[-1] - 1) > 0.004 or (e.verdicts > 1).mean() > 0.004
        for e in first_scans
    )


def _faults(found: Examination) -> Iterator[tuple[_Place, int, ScanFault]]:
    """Each with its scan. A component's AC scans depend on each other, and so are one place."""
    for index, (scan, examined) in enumerate(zip(found.headers.scans, found.scans, strict=False)):
        for fault in examined.faults:
            number = fault.mcu // (scan.restart_interval or examined.layout.count)
            yield (-1 - scan.components[0] if scan.first else index, number), index, fault


def _in_interval(
    found: Examination, place: _Place, limit: TimeLimit
) -> tuple[list[Choice], Examination | None]:
    """Nothing, unless the interval is left with no fault."""
    steps, original = list[Choice](), found
    while faults := [each[1:] for each in _faults(found) if each[0] == place]:
        is_readable = found.reading and found.reading.edges is not None
        is_lost = any(fault.kind in _BEYOND_REPAIR for _, fault in faults)
        if len(steps) == _MOST_TRIES or is_lost or not is_readable:
            return [], None
        search = marker_choice if faults[0][1].reason in MARKER_FAULTS else next_choice
        choice = search(found, *faults[0], limit.effort())
        if (
            not choice
            or any(choice.flip == each.flip for each in steps)
            or _is_near_blank(found, choice)
        ):
            return [], None
        steps.append(choice._replace(interval=place))
        found = examine(flipped(found.data, choice.flip), True)
        if found.headers.fault != original.headers.fault and found.headers.fault:
            return [], None
    for step in steps.copy() if len(steps) > 1 else ():
        without = examine(flipped(found.data, step.flip))
        if fault_counts(without) <= fault_counts(found) and len(without.notes) <= len(found.notes):
            steps.remove(step)  # It only smoothed an edge that belongs to the picture.
            found = without
    return steps, found


def _is_near_blank(found: Examination, choice: Choice) -> bool:
    """A flip can set the rest of the picture right after a lost stretch, but that is no repair."""
    scan = next((e for e in found.headers.scans if e.start <= choice.flip.offset < e.end), None)
    if not scan:
        return False
    start, end = choice.flip.offset - _BLANK_REACH, choice.flip.offset + _BLANK_REACH
    near = len(_BLANK.findall(found.data, max(start, scan.start), min(end, scan.end)))
    runs = len(re.findall(rb"\0{10,}", found.data[scan.start : scan.end]))
    return near > 0 and runs < 8  # With many, they are the picture's own flat areas.
