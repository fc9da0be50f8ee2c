"""Wrong bits in an MP4's times. A player drops the pictures that they put outside the edit list.

Muxers round these numbers, and editors trim by them. So a disagreement is a fault only if it is
large, and if turning one bit back makes the numbers agree exactly.
"""

import dataclasses
from collections.abc import Iterator

import numpy as np

from vld_jax.media.containers.boxes import Box
from vld_jax.media.containers.faults import Fault, Flip, FlippedBit
from vld_jax.media.containers.mp4_headers import (
    Number,
    read_edits,
    scale_and_duration,
    time_bytes,
    track_duration,
)
from vld_jax.media.containers.mp4_tables import rows

_USUAL_TIMESCALES = (600, 1000, 2500, 10000, 24000, 25000, 30000, 44100, 48000, 60000, 90000)
_USUAL_RATES = (10, 12, 15, 20, 24, 25, 30, 48, 50, 60, 100, 120, 240)
_LONGEST_DELAY = 32  # Pictures
_MOST_REORDERED = 7  # Pictures
_MOST_ROWS = 2**20


class _Table:
    """The runs of durations in `stts`, or of delays in `ctts`."""

    def __init__(self, box: Box | None) -> None:
        self._box = box
        self.rows = list(rows(box, "Ii")) if box else []
        self.samples = sum(count for count, _ in self.rows)

    def values(self) -> np.ndarray:
        """One for each sample."""
        counts, values = np.array(self.rows, np.int64).reshape(-1, 2).T
        return values.repeat(counts)

    def number(self, row: int, column: int) -> Number:
        assert self._box
        return Number(self._box.body + 8 + 8 * row + 4 * column, 4, self.rows[row][column] % 2**32)


def time_faults(moov: Box, trak: Box, tables: Box, samples: int) -> Iterator[FlippedBit]:
    boxes = tables.child(b"stts"), tables.find(b"ctts")
    if not 2 <= samples <= _MOST_ROWS or any(
        box and box.end - box.body > 8 * _MOST_ROWS for box in boxes
    ):
        return
    durations, delays = map(_Table, boxes)
    scale, stated = scale_and_duration(trak.child(b"mdia").child(b"mdhd"))
    flips = _in_counts(durations, samples) or _in_counts(delays, samples)
    if not flips and durations.samples == samples:
        flips = _in_delays(delays, durations) or _in_durations(durations, delays, stated)
        flips = (
            flips
            or _in_even_times(durations, delays)
            or _in_edits(moov, trak, durations, delays, scale)
        )
    if flips:
        yield FlippedBit(Fault(flips[0].offset, "a track's times disagree"), tuple(flips))


def _in_counts(table: _Table, samples: int) -> list[Flip]:
    """Muxers miscount by a sample or two, which players forgive."""
    if abs(excess := table.samples - samples) <= 2:
        return []
    counts = (table.number(row, 0) for row in range(len(table.rows)))
    return [
        flip for each in counts if each.value > excess for flip in each.flip_to(each.value - excess)
    ]


def _in_delays(delays: _Table, durations: _Table) -> list[Flip]:
    if len(delays.rows) < 3:
        return []
    *_, second, worst = sorted(range(len(delays.rows)), key=lambda row: abs(delays.rows[row][1]))
    usual, longest = abs(delays.rows[second][1]), max(value for _, value in durations.rows)
    if abs(delays.rows[worst][1]) <= max(4 * usual, _LONGEST_DELAY * longest):
        return []
    return delays.number(worst, 1).flips_where(lambda delay: delay <= 2 * usual + longest)


def _times_shown(durations: _Table, delays: _Table) -> np.ndarray:
    steps = durations.values()
    shifts = delays.values() if delays.samples == durations.samples else 0
    return steps.cumsum() - steps + shifts


def _in_even_times(durations: _Table, delays: _Table) -> list[Flip]:
    """At a constant rate, each place in time has one picture. A cut may leave gaps at the end."""
    if len(durations.rows) > 1 or delays.samples != durations.samples:
        return []
    times, step = _times_shown(durations, delays), durations.rows[0][1]
    places = times[0] + step * np.arange(len(times))
    late, empty = np.flatnonzero(times > places[-1]), np.setdiff1d(places, times)
    if not len(late) or len(late) != len(empty):
        return []
    if max(len(times) - late[-1], (times.max() - places[-1]) / step) <= _MOST_REORDERED:
        return []
    row = int(np.searchsorted(np.cumsum([count for count, _ in delays.rows]), late[0], "right"))
    (count, delay), excess = delays.rows[row], set((times[late] - empty).tolist())
    is_one_row = len(excess) == 1 and count == len(late)
    return delays.number(row, 1).flip_to(delay - excess.pop()) if is_one_row else []


def _in_durations(durations: _Table, delays: _Table, stated: Number) -> list[Flip]:
    """Some muxers count the first delay into the stated duration."""
    whole = sum(count * (value % 2**32) for count, value in durations.rows)
    longest_delay = max((abs(delay) for _, delay in delays.rows), default=0)
    excess = whole - stated.value
    if not stated.value or excess <= 2 * stated.value // durations.samples + longest_delay:
        return []
    flips = [
        flip
        for row, (count, value) in enumerate(durations.rows)
        if count and not excess % count and value % 2**32 > excess // count
        for flip in durations.number(row, 1).flip_to(value % 2**32 - excess // count)
    ]
    return flips and flips + stated.flip_to(whole)


def _in_edits(moov: Box, trak: Box, durations: _Table, delays: _Table, scale: Number) -> list[Flip]:
    """Only the usual list, whose one edit is meant to show the whole track."""
    movie = moov.find(b"mvhd")
    if not movie or not (edits := read_edits(trak, most=1)):
        return []
    shown, start = edits[0]
    movie_scale, movie_duration = scale_and_duration(movie)
    times, step = _times_shown(durations, delays), float(durations.values().mean())
    first = int(times.min())
    whole = int(times.max()) - first + durations.rows[-1][1]

    def missing(shown: int, movie_scale: int, scale: int) -> float:
        """How many pictures the edit is shorter than the track."""
        return (whole - shown * scale / movie_scale) / step

    if step <= 0 or not (shown.value and movie_scale.value and scale.value):
        return []
    lost = missing(shown.value, movie_scale.value, scale.value)
    if lost < 0.5:  # A trimmed track's edit is shorter by as much as it starts later.
        # Some muxers start the edit a few whole pictures late, and leave its length.
        late = (start.value - first) / step
        is_odd = late > _MOST_REORDERED or (late > 0 and late != round(late) and lost <= 0)
        flips = start.flip_to(first) if is_odd else []
        return flips and flips + (delays.number(0, 1).flip_to(start.value) if delays.rows else [])
    stated = track_duration(trak).value
    if (
        stated == movie_duration.value
        and abs(missing(stated, movie_scale.value, scale.value)) < 0.5
    ):
        return shown.flip_to(stated)
    if start.value != first or lost < 1:
        return []
    flips = []
    if movie_scale.value not in _USUAL_TIMESCALES:
        flips += movie_scale.flips_where(
            lambda each: (
                each in _USUAL_TIMESCALES and abs(missing(shown.value, each, scale.value)) < 0.5
            )
        )
    # Trimming gives such a timescale only by chance, so the times must agree to within a tick.
    if lost > 2 and not _is_usual_rate(scale.value / step):
        flips += scale.flips_where(
            lambda each: (
                _is_usual_rate(each / step)
                and abs(whole * movie_scale.value / each - shown.value) <= 1
            )
        )
    return flips


def _is_usual_rate(pictures_a_second: float) -> bool:
    rates = pictures_a_second, pictures_a_second * 1.001
    return any(round(rate, 6) in _USUAL_RATES for rate in rates)


@dataclasses.dataclass
class _Fragment:
    start: Number
    samples_before: int
    gap: int | None  # From the end of the one before
    step: float = 0


class FragmentStarts:
    """Players drop the pictures of a fragment that begins before the last one has ended."""

    def __init__(self) -> None:
        self._latest: list[_Fragment] = []

    def enter(self, tfdt: Box, clock: int, samples: int) -> int:
        """Returns the time at which the fragment starts."""
        fields = tfdt.fields()
        start = Number.read(fields, time_bytes(fields))
        gap = start.value - clock if self._latest else None
        self._latest = [*self._latest[-1:], _Fragment(start, samples, gap)]
        return start.value

    def faults(self, clock: int, samples: int) -> Iterator[FlippedBit]:
        """At the end of the fragment. Recordings that were joined start from zero again."""
        own, before = self._latest[-1], self._latest[0]
        own.step = (clock - own.start.value) / max(samples - own.samples_before, 1)
        if samples == own.samples_before or not own.gap or not own.start.value:
            return
        flips = []
        if before.gap == -own.gap and abs(own.gap) >= own.step / 2:
            flips = before.start.flip_to(before.start.value + own.gap)
        elif own.gap < -2 * own.step and abs(own.step - before.step) < own.step / 10:
            flips = own.start.flip_to(own.start.value - own.gap)
            if before.gap is None:
                flips += before.start.flip_to(before.start.value + own.gap)
        if flips:
            yield FlippedBit(Fault(flips[0].offset, "a track's times disagree"), tuple(flips))
