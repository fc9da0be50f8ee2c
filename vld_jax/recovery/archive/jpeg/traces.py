"""Whether damage still shows around a change that was meant to repair it.

Among thousands of flips, one can often set the count of the blocks right after a garbled stretch.
It seldom also gives the right level in each component, and it leaves the garbled blocks. Their
place is known, so they can be seen on far less evidence than the check needs.
"""

import numpy as np

from vld_jax.media.jpeg.edges import BASIS
from vld_jax.media.jpeg.layout import Layout
from vld_jax.recovery.archive.jpeg.examining import Examination
from vld_jax.recovery.archive.jpeg.seams import steps_at

# Set by hand on `benchmarks/jpeg_trials.py --small`.
_LEAST_EVIDENCE = 12  # For a step
_MOST_ERROR = 1.1  # The mean square that steps may add to the picture. At 45 dB it is 2.
_REACH = 12  # MCUs on each side
_MOST_BLOCKINESS, _MOST_IN_A_LARGE_PICTURE, _LARGE = 0.85, 1.3, 10_000  # `_LARGE` counts MCUs.


def leaves_a_trace(found: Examination, offset: int) -> bool:
    """Of the changed byte. One in the headers leaves none."""
    assert found.reading and found.reading.edges is not None
    for index, scan in enumerate(found.headers.scans):
        if scan.start <= offset < scan.end:
            reading, layout = found.reading.scans[index], found.scans[index].layout
            mcu = reading.mcu_at(reading.data.position(offset))
            end = min((mcu // reading.interval + 1) * reading.interval, layout.count)
            edges = found.in_scan_order(found.reading.edges, index)
            steps = [] if scan.first else steps_at(edges, layout, reading.interval, mcu)
            error = sum(step**2 for step, evidence in steps if evidence >= _LEAST_EVIDENCE)
            limit = _MOST_BLOCKINESS if layout.count < _LARGE else _MOST_IN_A_LARGE_PICTURE
            blockiness = _blockiness(found.in_scan_order(found.mcus, index), layout, mcu)
            return error * (end - mcu) / layout.count > _MOST_ERROR or blockiness > limit
    return False


def _blockiness(mcus: np.ndarray, layout: Layout, near: int) -> float:
    """Of the worst MCU: the logarithm of how much more it differs from the MCUs above and below it
    than those differ within themselves.
    """
    own = np.arange(max(near - _REACH, 0), min(near + _REACH + 1, layout.count))
    tops = np.flatnonzero(layout.blocks[:, 1] < 0)
    steps = layout.steps[layout.component_of[tops]]
    noise, totals, counts = steps[:, 0] / 4 + 2, np.zeros((len(own), len(tops))), np.zeros(len(own))

    def pixels(at: np.ndarray, blocks: np.ndarray) -> np.ndarray:
        return BASIS @ (mcus[at][:, blocks] * steps).reshape(len(at), len(blocks), 8, 8) @ BASIS.T

    for is_above, lower in ((True, own), (False, own + layout.columns)):
        exists = (lower >= layout.columns) & (lower < layout.count)
        above = pixels(lower[exists] - layout.columns, layout.blocks[tops, 1])[:, :, ::-1]
        below = pixels(lower[exists], tops)
        other = above if is_above else below
        across, within = (
            np.sqrt(np.square(one - two).mean(axis=-1)) + noise
            for one, two in ((above[:, :, 0], below[:, :, 0]), (other[:, :, 0], other[:, :, 1]))
        )
        totals[exists] += np.log(across / within)
        counts += exists
    return float(np.maximum(totals / np.maximum(counts, 1)[:, None], 0).mean(axis=1).max())
