"""All the MCUs that a damaged scan's data gives, one after the other, and which are surely wrong."""

import dataclasses
import re

import numpy as np

from vld_jax.media.jpeg.headers import Scan
from vld_jax.media.jpeg.layout import Layout
from vld_jax.media.jpeg.markers import RST
from vld_jax.media.jpeg.scan_data import ScanData, scan_data
from vld_jax.media.jpeg.scan_faults import zeros_are_flat
from vld_jax.media.jpeg.scan_reading import Coding, ScanReading, coding_of, in_order, read_through

SHORT_INTERVAL = 64  # MCUs. A damaged one of these is dropped whole.
NO_RESTART = -1
_BLANK = re.compile(rb"\0{24,}|\xff{8,}")
_SECTOR = 512
_SPARE_MCUS = 2**15
_MOST_DAMAGED_PIECES = 5000


@dataclasses.dataclass(frozen=True)
class Sequence:
    mcus: np.ndarray
    offsets: np.ndarray  # Where each ends in the image
    is_flawed: np.ndarray
    is_miscounted: np.ndarray  # It ends a restart interval of the wrong length.
    restarts: np.ndarray  # The number of the marker before it, or `NO_RESTART`
    ends_well: bool  # The last is followed by padding and a marker.

    def __len__(self) -> int:
        return len(self.mcus)


def read_sequence(image: bytes, scan: Scan, layout: Layout) -> Sequence:
    """The scan must be a first one. Reading begins anew at each restart, and after a blank."""
    data, coding = scan_data(image, scan), coding_of(scan, layout)
    blanks = _blanks(image, scan, data, coding)
    starts = np.sort(np.append(data.bounds[:-1], blanks[:, 1]))
    stops = np.sort(np.append(data.bounds[1:], blanks[:, 0]))
    numbers = np.full(len(starts), NO_RESTART)
    numbers[np.searchsorted(starts, data.bounds[1:-1])] = data.restarts[:, 3] - RST
    interval = scan.restart_interval
    if 0 < interval <= SHORT_INTERVAL and len(starts) * interval <= 2 * layout.count + _SPARE_MCUS:
        mcus, ends, is_flawed, firsts = _short_intervals(data, coding, layout, interval, blanks)
        restarts = np.full(len(mcus), NO_RESTART)
        restarts[firsts[1:]] = data.restarts[:, 3] - RST
        is_miscounted, ends_well = np.zeros(len(mcus), bool), not is_flawed[-1]
        # Only the last interval may be shorter, and its length is known.
        spare = -layout.count % interval if scan.end < len(image) else 0
        is_flawed[firsts[-1] :] &= not _ends_at(data, ends[len(ends) - spare - 1])
        keep = slice(len(mcus) - spare)
        ends_well = scan.end < len(image) and not is_flawed[keep][-1]
        mcus, ends, is_flawed, is_miscounted, restarts = (
            e[keep] for e in (mcus, ends, is_flawed, is_miscounted, restarts)
        )
    else:
        parts, room = [], 2 * layout.count + _SPARE_MCUS
        for start, stop, number in list(zip(starts.tolist(), stops.tolist(), numbers, strict=True))[
            : _MOST_DAMAGED_PIECES + layout.rows
        ]:
            own, reading = read_through(data, coding, start, max(stop, start), max(room, 1))
            flawed, miscounted = reading.verdicts > 0, np.zeros(len(own), bool)
            marks = np.full(len(own), NO_RESTART)
            marks[:1] = number
            flawed[:1] |= number == NO_RESTART and bool(parts)
            flawed[-1:] |= stop in blanks[:, 0]
            miscounted[-1:] = len(own) != interval and stop != stops[-1]
            parts.append((own, reading.ends, flawed, miscounted, marks))
            room -= len(own)
        mcus, ends, is_flawed, is_miscounted, restarts = map(
            np.concatenate, zip(*parts, strict=True)
        )
        ends_well = scan.end < len(image) and len(ends) > 0 and stops[-1] - ends[-1] < 64
    strays = np.searchsorted(ends, 8 * data.strays[:, 1] - 16, "right")
    is_flawed[strays[strays < len(ends)]] = True
    return Sequence(
        mcus, data.offsets(ends >> 3), is_flawed, is_miscounted, restarts, bool(ends_well)
    )


def _ends_at(data: ScanData, position: int) -> bool:
    return 0 <= data.bounds[-1] - position < 8


def _short_intervals(
    data: ScanData, coding: Coding, layout: Layout, interval: int, blanks: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Each gives its full count of MCUs, which are all flawed unless it ends exactly."""
    bounds = data.bounds
    reading = ScanReading(data, coding, interval, (len(bounds) - 1) * interval)
    reading.read(mcus := layout.zeros(reading.count), in_order(mcus))
    is_flawed = reading.verdicts.reshape(-1, interval).any(axis=1)
    left = bounds[1:] - reading.ends[interval - 1 :: interval]
    is_flawed |= left >= max(8, np.percentile(left, 90) + 1)
    is_flawed[np.minimum(np.searchsorted(bounds, blanks[:, 0], "right") - 1, len(left) - 1)] = True
    is_flawed[1:-1] |= np.diff(data.restarts[:, 3]) % 8 != 1
    return mcus, reading.ends, is_flawed.repeat(interval), np.arange(0, len(mcus), interval)


def _blanks(image: bytes, scan: Scan, data: ScanData, coding: Coding) -> np.ndarray:
    """The positions at which each begins and ends. Where zeros can be data, only whole sectors."""
    least = _SECTOR if zeros_are_flat(coding) else 0
    spans = (each.span() for each in _BLANK.finditer(image, scan.start, scan.end))
    long = [span for span in spans if span[1] - span[0] >= least or image[span[0]]]
    kept = [[data.position(at) for at in span] for span in long[:_MOST_DAMAGED_PIECES]]
    return np.array([each for each in kept if each[0] < each[1]], np.int64).reshape(-1, 2)
