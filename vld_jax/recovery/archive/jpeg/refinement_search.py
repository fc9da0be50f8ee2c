"""List decoding in a progressive image, with its refinement scans as the check.

A refinement can be read only if the scans before it have put each coefficient in its right place.
So it fails soon after a wrong bit in any of them, and only a repair lets it read on.
"""

import numpy as np

from vld_jax.media.containers.faults import Flip
from vld_jax.media.jpeg.huffman import PADDING_BYTES
from vld_jax.media.jpeg.layout import Layout
from vld_jax.media.jpeg.scan_reading import (
    CARRIED,
    POSITION,
    STATE_SIZE,
    Coding,
    ScanReading,
    is_padding,
    read_mcu,
)
from vld_jax.recovery.archive.jpeg.interval_search import FURTHER_ERROR, Choice
from vld_jax.recovery.archive.jpeg.likelihood import mcu_costs
from vld_jax.recovery.archive.jpeg.trials import (
    INDEX,
    MASK,
    OFFSET,
    apply_edit,
    edits_between,
    first_bits,
    undo_edit,
)
from vld_jax.support.compiling import jit

_PROOF_BITS = 8000  # Of the failing scan, that a survivor must read after the fault
_MOST_SURVIVORS = 300


def best_before(
    scans: list[ScanReading], layout: Layout, picture: np.ndarray, failure: int, reach: int
) -> Choice | None:
    """`scans` are the AC scans of one component, and one of them fails at block `failure`."""
    interval = scans[0].interval
    if any(each.interval != interval for each in scans):
        return None
    number = failure // interval
    low, end = max(failure - reach, number * interval), min((number + 1) * interval, layout.count)
    most_bits = max(each.ends[failure] - each.start_of(low) for each in scans)
    stop = min(failure + 50 + int(_PROOF_BITS * (failure + 1 - low) / max(most_bits, 1)), end)
    window = _Window(scans, number, low, stop, stop == end)
    survivors = [each for index in range(len(scans)) for each in window.survivors(index, failure)]
    if not survivors or len(survivors) > _MOST_SURVIVORS:
        return None
    start, high = max(low - layout.columns, 0), min(failure + 20, stop)
    around, costs = picture[start:high].copy(), []
    for edit, _ in survivors:
        around[low - start :, 0, 1:] = window.blocks(edit)[: high - low, 1:]
        costs.append(mcu_costs(around, layout, start, np.arange(low, high) - start).sum())
    best, *others = np.argsort(costs)
    (edit, first), margin = survivors[best], costs[others[0]] - costs[best] if others else np.inf
    return Choice(
        Flip(int(edit[OFFSET]), int(edit[MASK])), first, 3 * FURTHER_ERROR, margin, not others, True
    )


class _Window:
    """The scans' data lie one after the other in one array."""

    def __init__(
        self, scans: list[ScanReading], number: int, low: int, stop: int, ends: bool
    ) -> None:
        self._scans, self._low, self._ends = scans, low, ends
        self._bases = 8 * np.cumsum([0] + [each.data.size + PADDING_BYTES for each in scans])[:-1]
        self._data = np.concatenate([e.data.data[: e.data.size + PADDING_BYTES] for e in scans])
        self._work, self._blocks = self._data.copy(), np.zeros((stop - low, 64), np.int16)
        last = [min(number + 1, len(each.bounds) - 1) for each in scans]
        self._limits = self._bases + [each.bounds[at] for each, at in zip(scans, last, strict=True)]
        self._states = np.zeros((stop - low, len(scans), STATE_SIZE), np.int64)
        for index, scan in enumerate(scans):
            positions = np.append(scan.start_of(low), scan.ends[low : stop - 1])
            runs = np.append(
                scan.carried[low - 1] if low % scan.interval else 0, scan.carried[low : stop - 1]
            )
            self._states[:, index, POSITION] = self._bases[index] + positions
            self._states[:, index, CARRIED] = runs
        kinds, bands, tables, _ = zip(*(each.coding for each in scans), strict=True)
        self._codings = np.array(kinds), np.array(bands), np.array(tables)

    def survivors(self, index: int, failure: int) -> list[tuple[np.ndarray, int]]:
        """Each edit in this scan after which all scans read on, and its block."""
        scan = self._scans[index]
        edits = edits_between(scan.data, scan.start_of(self._low), scan.ends[failure] + 16)
        firsts = np.minimum(np.searchsorted(scan.ends, first_bits(edits), "right"), failure)
        edits[:, INDEX] += self._bases[index] // 8
        edits, firsts = (
            np.c_[edits, np.full(len(edits), index)][firsts >= self._low],
            firsts[firsts >= self._low],
        )
        passes = self._try(edits, firsts - self._low)
        return list(zip(edits[passes], firsts[passes].tolist(), strict=True))

    def blocks(self, edit: np.ndarray) -> np.ndarray:
        self._try(edit[None], np.zeros(1, np.int64))
        return self._blocks

    def _try(self, edits: np.ndarray, firsts: np.ndarray) -> np.ndarray:
        source = self._data, self._work, self._limits, self._states, *self._codings
        return _try_edits(*source, self._ends, edits, firsts, self._blocks)


@jit()
def _try_edits(
    original: np.ndarray,
    data: np.ndarray,
    limits: np.ndarray,
    states: np.ndarray,
    kinds: np.ndarray,
    bands: np.ndarray,
    tables: np.ndarray,
    must_end: bool,
    edits: np.ndarray,
    firsts: np.ndarray,
    blocks: np.ndarray,
) -> np.ndarray:
    """An edit's last column is its scan."""
    passes, zero = np.ones(len(edits), np.bool_), np.zeros(1, np.int64)
    for row in range(len(edits)):
        edit, state = edits[row], states[firsts[row]].copy()
        start = state[edit[-1], POSITION]
        state[edit[-1], POSITION] = apply_edit(original, data, start, edit)
        for at in range(firsts[row], len(blocks)):
            blocks[at].fill(0)
            for scan in range(len(kinds)):
                coding = Coding(kinds[scan], bands[scan], tables[scan], zero)
                passes[row] &= not read_mcu(
                    data, limits[scan], coding, state[scan], blocks[at:], zero
                )
            if not passes[row]:
                break
        for scan in range(len(kinds) if must_end else 0):
            is_over = (
                is_padding(data, state[scan, POSITION], limits[scan]) and not state[scan, CARRIED]
            )
            passes[row] &= is_over
        undo_edit(original, data, start, edit)
    return passes
