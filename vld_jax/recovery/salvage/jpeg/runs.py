"""Which stretches of a sequence of MCUs are intact."""

import numpy as np

from vld_jax.recovery.archive.jpeg.locating import first_slipped_row, rough_rows
from vld_jax.recovery.salvage.jpeg.fit import Fit
from vld_jax.recovery.salvage.jpeg.sequence import SHORT_INTERVAL, Sequence

# Set by hand on the trials of benchmarks/jpeg_salvage.py.
_GOOD_COST = 2.2  # Of an edge between two intact MCUs, at most, on average
_SAFETY = 1  # MCUs
_ROUGH_ROWS, _MOST_ROWS = 6, 40
_LEAST_MISFIT = 0.8  # By which the row after a break fits worse than the next
_CLEAR_EVIDENCE = 5  # That the two sides of a break do not line up


def intact_runs(sequence: Sequence, fit: Fit, interval: int, seams: list[int]) -> list[range]:
    """`seams` are MCUs at which the check has found a step in DC."""
    faulty = np.flatnonzero(sequence.is_faulty)
    if 0 < interval <= SHORT_INTERVAL:
        edges = np.flatnonzero(np.diff(np.pad(~sequence.is_faulty, 1).astype(int)))
        runs = [range(*each) for each in edges.reshape(-1, 2).tolist()]
        return [each for each in runs if len(each) > interval or not each.start or len(runs) < 3]
    places = sorted([*faulty.tolist(), *seams])
    places = sorted(places + _silent_breaks(sequence, fit, interval, places))
    runs, start, columns = [], 0, fit.layout.columns
    for group in (
        np.split(places, np.flatnonzero(np.diff(places) > columns + 16) + 1) if places else ()
    ):
        slack = [0 if sequence.is_faulty[each] else 16 for each in (group[0], group[-1])]
        end = _end_before(fit, start, min(group[0] + slack[0], len(sequence)))
        resumes = _start_after(fit, max(group[-1] + 1 - slack[1], 0), len(sequence))
        # MCUs that seem to fit both sides of a break belong for sure to neither.
        runs.append(range(start, min(end, resumes)))
        start = max(end, resumes, start)
    return [each for each in (*runs, range(start, len(sequence))) if each]


def _silent_breaks(sequence: Sequence, fit: Fit, interval: int, known: list[int]) -> list[int]:
    """Where bytes were lost or put in, the codes fall into step again and leave no trace."""
    layout, count, found = fit.layout, len(sequence), list[int]()
    if interval:
        for last in np.flatnonzero(sequence.is_miscounted).tolist():
            first = int(np.flatnonzero(np.append(True, sequence.restarts[1 : last + 1] >= 0))[-1])
            if not any(first <= each <= last for each in known):
                costs = fit.strict_costs(
                    np.arange(first, last + 1) - (layout.columns if first >= layout.columns else 0),
                    np.arange(first, last + 1),
                )
                found += [first + int(np.cumsum(_GOOD_COST - costs).argmax()), last][
                    : 1 + (last - first < 2 * layout.columns)
                ]
        return found
    rough = rough_rows(sequence.mcus, layout, _ROUGH_ROWS)
    # The edge of a collage or a banner begins with a row, counted from the top or from the end.
    origins = 0, *([count - layout.count] if sequence.ends_well else [])
    straight = [e for e in rough if any((e - at + 1) % layout.columns < 3 for at in origins)]
    crooked = [each for each in rough if each not in straight]
    for place in crooked if known or count == layout.count else rough:
        others = sorted([0, count, *known, *found])
        before = place - max(each for each in others if each <= place)
        after = min(each for each in others if each > place) - place
        if min(before, after) > layout.columns + 16 and _has_slipped(fit, place, before, after):
            found.append(place)
    if count == layout.count or not sequence.ends_well or known or found:
        return found
    return [0] if _is_placed_by_its_end(fit, count) else rough[:1]


def _is_placed_by_its_end(fit: Fit, count: int) -> bool:
    """Whether even its first rows begin where they do when they are counted back from the end."""
    columns = fit.layout.columns
    slip = (count - fit.layout.count) % columns
    evidence = fit.wrap_evidence(0, count)
    is_clear = evidence[slip] > evidence[0] + _CLEAR_EVIDENCE
    return bool(is_clear and first_slipped_row(fit.levels[:, 0], columns, slip) == 1)


def _has_slipped(fit: Fit, place: int, before: int, after: int) -> bool:
    """Whether the rows begin elsewhere after this place than before it."""
    columns, reach = fit.layout.columns, 24 * fit.layout.columns
    lower = np.arange(max(place, columns), place + columns)
    below = np.minimum(lower + columns, len(fit.tops) - 1)
    own, usual = (fit.strict_costs(each - columns, each).mean() for each in (lower, below))
    if own < usual + _LEAST_MISFIT:
        return False
    upper = fit.wrap_evidence(place - min(before, reach), place)
    lower = fit.wrap_evidence(place, place + min(after, reach))
    if upper.max() + lower.max() - (upper + lower).max() > _CLEAR_EVIDENCE:
        return True
    overlaps = fit.overlap_evidence(place - 4, place + 4, before - 4, after - 4)
    return bool(overlaps.max() - overlaps[8:9].sum() > 5 * _CLEAR_EVIDENCE)


def _end_before(fit: Fit, start: int, latest: int) -> int:
    """The MCUs up to there fit those above them."""
    columns = fit.layout.columns
    mcus = np.arange(max(latest - _MOST_ROWS * columns, start + columns), latest)
    if not len(mcus):
        return max(latest - 8 * _SAFETY, start)
    return latest - _count_of_misfits(fit.strict_costs(mcus - columns, mcus)[::-1], columns)


def _start_after(fit: Fit, earliest: int, count: int) -> int:
    """The MCUs from there on fit those below them."""
    columns = fit.layout.columns
    mcus = np.arange(earliest, min(earliest + _MOST_ROWS * columns, count - columns))
    if not len(mcus):
        return min(earliest + 8 * _SAFETY, count)
    return earliest + _count_of_misfits(fit.strict_costs(mcus, mcus + columns), columns)


def _count_of_misfits(costs: np.ndarray, columns: int) -> int:
    """At the beginning. It ends where a row and a half then fit, on the whole."""
    totals = np.append(
        0, np.cumsum(costs - max(_GOOD_COST, 1.3 * np.median(costs[len(costs) // 2 :])))
    )
    peaks = np.maximum.accumulate(totals)
    rises = np.append(0, np.flatnonzero(np.diff(peaks) > 0) + 1)
    is_last = np.append(np.diff(rises) > 1.5 * columns, True)
    return int(rises[is_last.argmax()]) + _SAFETY
