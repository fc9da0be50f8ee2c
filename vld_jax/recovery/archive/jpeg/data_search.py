"""The next flip to undo in an image's entropy-coded data."""

from collections.abc import Iterator

import numpy as np

from vld_jax.media.containers.faults import FaultKind
from vld_jax.media.jpeg.scan_faults import ScanFault
from vld_jax.media.jpeg.scan_reading import AC_FIRST, AC_REFINEMENT, DC_REFINEMENT, SEQUENTIAL
from vld_jax.recovery.archive.jpeg.examining import Examination
from vld_jax.recovery.archive.jpeg.interval_search import Choice, IntervalSearch
from vld_jax.recovery.archive.jpeg.locating import first_slipped_row, rough_rows
from vld_jax.recovery.archive.jpeg.refinement_search import best_before
from vld_jax.recovery.list_decoding.effort import Effort

# A gain is how much likelier a flip makes the picture. Set by hand on benchmarks/jpeg_trials.py.
_LEAST_GAIN = 25  # With less, a flip may only be smoothing a true edge.
CLEAR_GAIN = 150  # With this much, it needs no margin over its rivals.
_DECISIVE_GAIN = 800  # No other place is tried after this much.
_REACH = 32  # MCUs on each side of a likely place
_MOST_BYTES = 2**17  # Of an interval that is searched whole
_SECONDS_A_PLACE, _BYTES_A_SECOND = 0.04, 1.8e4  # As work is counted
_ROUGH_ROWS = 6  # How many of the picture's roughest rows are searched


def next_choice(found: Examination, index: int, fault: ScanFault, effort: Effort) -> Choice | None:
    """For this fault of this scan."""
    assert found.reading
    reading = found.reading.scans[index]
    if reading.coding.kind >= AC_FIRST and (choice := _by_refinements(found, index, effort)):
        return choice
    if reading.coding.kind in (DC_REFINEMENT, AC_REFINEMENT):
        return None
    number, layout = fault.mcu // reading.interval, found.scans[index].layout
    if number + 1 >= len(reading.bounds):
        return None
    picture = found.in_scan_order(found.mcus, index)
    search = IntervalSearch(reading, layout, picture, number)
    is_short = search.count <= max(layout.columns, 4 * _REACH)
    if is_short and search.bytes_between(0, search.count) < _MOST_BYTES:
        choice = search.best_between(0, search.count)
        return choice if choice and choice.gain > _LEAST_GAIN else None
    choices, tried = list[Choice](), list[int]()
    for place in _places(found, index, fault, search, picture):
        if effort.is_spent or (choices and len(tried) > 2 * _ROUGH_ROWS):
            break
        if any(abs(place - each) <= _REACH // 2 for each in tried):
            continue
        tried.append(place)
        choice = _best_around(search, place, effort)
        if fault.kind is FaultKind.SEAM:
            return choice if choice and choice.gain > _LEAST_GAIN else None
        # A flip that only smooths the picture may be smoothing an edge that belongs to it.
        if choice and choice.gain > CLEAR_GAIN and (choice.repairs_syntax or choice.moves_the_rest):
            choices.append(choice)
            if choice.gain > _DECISIVE_GAIN:
                break
        elif choice and choice.repairs_syntax and choice.gain > _LEAST_GAIN:
            choices.append(choice)
    return max(choices, key=lambda each: each.gain, default=None)


def _places(
    found: Examination, index: int, fault: ScanFault, search: IntervalSearch, picture: np.ndarray
) -> Iterator[int]:
    """MCUs of the interval, the likeliest first."""
    assert found.reading
    examined, surplus = found.scans[index], len(search.mcus) - search.count
    if fault.kind is FaultKind.SEAM:
        yield fault.mcu - search.first
    yield from search.bad_codes[:1].tolist()
    if surplus and found.reading.scans[index].coding.kind != SEQUENTIAL:
        costs = [search.costs_when_shifted(each, 0, search.count) for each in (0, surplus)]
        yield int(np.cumsum(costs[0] - costs[1]).argmin())
    rough = rough_rows(picture[: search.first + len(search.mcus)], examined.layout, _ROUGH_ROWS)
    if surplus and search.count == len(picture):
        # The rows after the flip begin at another MCU, which tells its row.
        layout, columns = examined.layout, examined.layout.columns
        luma = search.mcus[:, layout.component_of == 0, 0].mean(axis=1) * layout.steps[0, 0] / 8
        row = first_slipped_row(luma, columns, surplus)
        yield from (each for each in rough if abs(each - row * columns) < 3 * columns)
        yield from range(max(row - 2, 0) * columns + _REACH, (row + 1) * columns, 2 * _REACH - 8)
    seams = sorted(examined.seams, key=lambda each: -each.evidence)
    places = [each.mcu for each in seams if each.is_likely]
    places += rough + [each.mcu for each in seams[:3]]
    yield from (at for each in places if 0 <= (at := each - search.first) < search.count)
    # The first row has none above it, and the last none below.
    ends = range(_REACH, examined.layout.columns + _REACH, 2 * _REACH - 8)
    yield from (at for each in ends for at in (each, search.count - each))


def _best_around(search: IntervalSearch, place: int, effort: Effort) -> Choice | None:
    """A best flip near the window's edge may only be the nearest to one outside it."""
    for _ in range(4):
        choice = search.best_between(place - _REACH, place + _REACH)
        size = search.bytes_between(place - _REACH, place + _REACH)
        effort.spend(_SECONDS_A_PLACE + size / _BYTES_A_SECOND)
        if not choice or choice.gain < _LEAST_GAIN or abs(choice.mcu - place) < 0.7 * _REACH:
            break
        place = choice.mcu
    return choice


def _by_refinements(found: Examination, index: int, effort: Effort) -> Choice | None:
    assert found.reading
    components = found.headers.scans[index].components
    pairs = zip(found.headers.scans, found.reading.scans, strict=True)
    own = [reading for scan, reading in pairs if scan.first and scan.components == components]
    faulty = [
        np.flatnonzero(each.verdicts)[:1] for each in own if each.coding.kind == AC_REFINEMENT
    ]
    if not faulty:
        return None
    layout, picture = found.scans[index].layout, found.in_scan_order(found.mcus, index)
    failures = [*np.concatenate(faulty).tolist(), *(each.mcu for each in found.scans[index].faults)]
    for reach in (40, 400):
        choice = best_before(own, layout, picture, min(failures), reach)
        if choice or effort.is_spent:
            return choice
    return None
