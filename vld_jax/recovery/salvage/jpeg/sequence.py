"""All the MCUs that a damaged scan gives, one after the other, and which are surely wrong."""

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
    is_faulty: np.ndarray
    is_miscounted: np.ndarray  # It ends a restart interval of the wrong length.
    restarts: np.ndarray  # The number of the marker before it, or `NO_RESTART`
    ends_well: bool  # The last is followed by padding and a marker.

    def __len__(self) -> int:
        return len(self.mcus)


def read_sequence(image: bytes, scan: Scan, layout: Layout) -> Sequence:
    """The scan must be a first one. Reading begins anew at each restart, and after a blank."""
    data, coding = scan_data(image, scan), coding_of(scan, layout)
    blanks, interval = _blanks(image, scan, data, coding), scan.restart_interval
    is_short = 0 < interval <= SHORT_INTERVAL
    is_short &= len(data.bounds) * interval <= 2 * layout.count + _SPARE_MCUS
    read = _read_short_intervals if is_short else _read_pieces
    sequence = read(data, coding, layout, interval, blanks)
    strays = np.searchsorted(sequence.offsets, data.strays[:, 0], "right")
    sequence.is_faulty[strays[strays < len(sequence)]] = True
    return dataclasses.replace(sequence, ends_well=sequence.ends_well and scan.end < len(image))


def _read_pieces(
    data: ScanData, coding: Coding, layout: Layout, interval: int, blanks: np.ndarray
) -> Sequence:
    """Each gives as many MCUs as its bytes hold."""
    starts = np.sort(np.append(data.bounds[:-1], blanks[:, 1]))
    stops = np.sort(np.append(data.bounds[1:], blanks[:, 0]))
    numbers = np.full(len(starts), NO_RESTART)
    numbers[np.searchsorted(starts, data.bounds[1:-1])] = data.restarts[:, 3] - RST
    pieces, room = list[tuple[np.ndarray, ...]](), 2 * layout.count + _SPARE_MCUS
    for at in range(min(len(starts), _MOST_DAMAGED_PIECES + layout.rows)):
        start, stop = int(starts[at]), int(max(stops[at], starts[at]))
        mcus, reading = read_through(data, coding, start, stop, max(room, 1))
        is_faulty, is_miscounted = reading.verdicts > 0, np.zeros(len(mcus), bool)
        is_faulty[:1] |= at > 0 and numbers[at] == NO_RESTART
        is_faulty[-1:] |= stop in blanks[:, 0]
        is_miscounted[-1:] = len(mcus) != interval and at < len(starts) - 1
        restarts = np.where(np.arange(len(mcus)), NO_RESTART, numbers[at])
        pieces.append((mcus, reading.ends, is_faulty, is_miscounted, restarts))
        room -= len(mcus)
    mcus, ends, is_faulty, is_miscounted, restarts = map(np.concatenate, zip(*pieces, strict=True))
    ends_well = len(ends) > 0 and bool(stops[-1] - ends[-1] < 64)
    return Sequence(mcus, data.offsets(ends >> 3), is_faulty, is_miscounted, restarts, ends_well)


def _read_short_intervals(
    data: ScanData, coding: Coding, layout: Layout, interval: int, blanks: np.ndarray
) -> Sequence:
    """Each gives its full count of MCUs, which are all faulty unless it ends exactly."""
    bounds, spare = data.bounds, -layout.count % interval  # The last one may be shorter.
    count = (len(bounds) - 1) * interval - spare
    reading, firsts = ScanReading(data, coding, interval, count), np.arange(0, count, interval)
    reading.read(mcus := layout.zeros(count), in_order(mcus))
    left = bounds[1:] - reading.ends[np.minimum(firsts + interval, count) - 1]
    is_faulty = np.maximum.reduceat(reading.verdicts, firsts) > 0
    is_faulty |= left >= max(8, np.percentile(left, 90) + 1)
    is_faulty[np.minimum(np.searchsorted(bounds, blanks[:, 0], "right") - 1, len(left) - 1)] = True
    is_faulty[1:-1] |= np.diff(data.restarts[:, 3]) % 8 != 1
    restarts = np.full(count, NO_RESTART)
    restarts[firsts[1:]] = data.restarts[:, 3] - RST
    offsets, faulty_mcus = data.offsets(reading.ends >> 3), is_faulty.repeat(interval)[:count]
    return Sequence(mcus, offsets, faulty_mcus, np.zeros(count, bool), restarts, not is_faulty[-1])


def _blanks(image: bytes, scan: Scan, data: ScanData, coding: Coding) -> np.ndarray:
    """The positions at which each begins and ends. Where zeros can be data, only whole sectors."""
    least = _SECTOR if zeros_are_flat(coding) else 0
    spans = (each.span() for each in _BLANK.finditer(image, scan.start, scan.end))
    long = [span for span in spans if span[1] - span[0] >= least or image[span[0]]]
    kept = [[data.position(at) for at in span] for span in long[:_MOST_DAMAGED_PIECES]]
    return np.array([each for each in kept if each[0] < each[1]], np.int64).reshape(-1, 2)
