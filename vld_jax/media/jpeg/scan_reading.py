"""Reads the MCUs of a scan, and knows the bit at which each ends."""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np

from vld_jax.media.jpeg.block_reading import read_ac, read_band, read_dc, refine_band
from vld_jax.media.jpeg.headers import Scan
from vld_jax.media.jpeg.huffman import lookup, peek
from vld_jax.media.jpeg.layout import Layout
from vld_jax.media.jpeg.scan_data import ScanData
from vld_jax.support.compiling import jit

VALID, BAD_CODE, INCOMPLETE, MISSING = range(4)  # What became of an MCU
SEQUENTIAL, DC_FIRST, DC_REFINEMENT, AC_FIRST, AC_REFINEMENT = range(5)
# The reader's state between MCUs. `CARRIED` begins each component's latest DC, or else is the
# number of blocks left in a run.
POSITION, CARRIED, STATE_SIZE = 0, 1, 5


class Coding(NamedTuple):
    """All that the compiled reader needs to know of a scan."""

    kind: int
    band: np.ndarray  # The first coefficient, the last, and the low bit
    tables: np.ndarray  # For each component, the look-up tables for DC and AC
    component_of: np.ndarray  # For each block of an MCU


def coding_of(scan: Scan, layout: Layout) -> Coding:
    if scan.first == 0 and scan.last == 63:
        kind = SEQUENTIAL
    else:
        kind = (AC_FIRST if scan.first else DC_FIRST) + scan.is_refinement
    dc, ac = (tuple(each.content for each in tables) for tables in (scan.dc_tables, scan.ac_tables))
    band = np.array([scan.first, scan.last, scan.low_bit])
    return Coding(kind, band, _lookups(dc, ac, kind != SEQUENTIAL), layout.component_of)


@functools.lru_cache(maxsize=8)
def _lookups(dc: tuple[bytes, ...], ac: tuple[bytes, ...], is_progressive: bool) -> np.ndarray:
    """A scan that has only one sort of table never looks at the other."""
    first = [lookup(each, True) for each in dc]
    second = [lookup(each, False, is_progressive) for each in ac]
    pairs = list(zip(first or second, second or first, strict=True))
    return np.array(pairs) if pairs else np.zeros((4, 2, 1), np.int64)


@dataclasses.dataclass(eq=False)
class ScanReading:
    """It goes on after an error as libjpeg does, and so falls into step again."""

    data: ScanData
    coding: Coding
    interval: int  # MCUs between restarts
    count: int  # Of the MCUs that are to be read
    own_bounds: np.ndarray | None = None  # In place of the data's

    @property
    def bounds(self) -> np.ndarray:
        return self.data.bounds if self.own_bounds is None else self.own_bounds

    def __post_init__(self) -> None:
        self.done, self._state = 0, np.zeros(STATE_SIZE, np.int64)
        self.ends = np.zeros(self.count, np.int64)
        self.carried = np.zeros(self.count, np.int32)  # After each, for the first component
        self.verdicts = np.zeros(self.count, np.uint8)

    def read(self, blocks: np.ndarray, indices: np.ndarray) -> None:
        """The next MCUs. Each row of `indices` says where in `blocks` one of them goes."""
        part = slice(self.done, self.done + len(indices))
        results = self.ends[part], self.carried[part], self.verdicts[part]
        source = self.data.data, self.bounds, self.interval, self.done
        read_mcus(*source, self.coding, self._state, blocks.reshape(-1, 64), indices, *results)
        self.done = part.stop

    def start_of(self, mcu: int) -> int:
        bounds, (interval, within) = self.bounds, divmod(mcu, self.interval)
        return int(self.ends[mcu - 1] if within else bounds[min(interval, len(bounds) - 1)])

    def mcu_at(self, position: int) -> int:
        return min(int(np.searchsorted(self.ends, position, "right")), self.count - 1)


def read_through(
    data: ScanData, coding: Coding, start: int, limit: int, most: int
) -> tuple[np.ndarray, ScanReading]:
    """Up to `most` MCUs between two positions, whatever the header says of their number.

    The scan must be a first one. A last MCU that is incomplete is left out.
    """
    reading, parts = (
        ScanReading(data, coding, most, most, np.array([start, limit])),
        list[np.ndarray](),
    )
    while reading.done < most and not (parts and reading.verdicts[reading.done - 1] > BAD_CODE):
        count = min(most - reading.done, max(reading.done // 2, 64))
        parts.append(np.zeros((count, len(coding.component_of), 64), np.int16))
        reading.read(parts[-1], in_order(parts[-1]))
    short = np.flatnonzero(reading.verdicts[: reading.done] > BAD_CODE)
    reading.done = reading.count = int(short[0]) if len(short) else reading.done
    reading.ends, reading.verdicts = reading.ends[: reading.done], reading.verdicts[: reading.done]
    return np.concatenate(parts)[: reading.done], reading


def in_order(mcus: np.ndarray) -> np.ndarray:
    """The indices for reading into these MCUs, one after the other."""
    return np.arange(mcus.shape[0] * mcus.shape[1]).reshape(mcus.shape[:2])


@jit(_nrt=False)
def read_mcus(
    data: np.ndarray,
    bounds: np.ndarray,
    interval: int,
    first: int,
    coding: Coding,
    state: np.ndarray,
    blocks: np.ndarray,
    indices: np.ndarray,
    ends: np.ndarray,
    carried: np.ndarray,
    verdicts: np.ndarray,
) -> None:
    number, within = divmod(first, interval)
    for at in range(len(indices)):
        if not within:
            for index in range(STATE_SIZE):
                state[index] = 0
            state[POSITION] = bounds[min(number, len(bounds) - 1)]
        limit = bounds[min(number + 1, len(bounds) - 1)]
        verdicts[at] = read_mcu(data, limit, coding, state, blocks, indices[at])
        ends[at], carried[at] = state[POSITION], state[CARRIED]
        number, within = (number, within + 1) if within + 1 < interval else (number + 1, 0)


@jit(_nrt=False)
def read_mcu(
    data: np.ndarray,
    limit: int,
    coding: Coding,
    state: np.ndarray,
    blocks: np.ndarray,
    indices: np.ndarray,
) -> int:
    """Returns its verdict. A sequential scan's blocks must be zero at first."""
    kind, band, tables, component_of = coding
    start = position = state[POSITION]
    verdict = VALID
    for index in range(len(indices)):
        block, component, is_valid = blocks[indices[index]], component_of[index], True
        if kind <= DC_FIRST:
            position, is_valid, difference = read_dc(data, position, tables[component, 0])
            if kind == SEQUENTIAL:
                position, is_ac_valid = read_ac(data, position, tables[component, 1], block)
                is_valid &= is_ac_valid
            state[CARRIED + component] += difference
            block[0] = state[CARRIED + component] << band[2]
        elif kind == DC_REFINEMENT:
            block[0] |= (peek(data, position) < 0) << band[2]
            position += 1
        elif kind == AC_REFINEMENT:
            position, is_valid, state[CARRIED] = refine_band(
                data, position, tables[0, 1], block, band, state[CARRIED]
            )
        elif state[CARRIED]:
            state[CARRIED] -= 1
        else:
            position, is_valid, state[CARRIED] = read_band(
                data, position, tables[0, 1], block, band
            )
        if position > limit:
            state[POSITION] = limit
            return MISSING if is_padding(data, start, limit) else INCOMPLETE
        verdict = verdict if is_valid else BAD_CODE
    state[POSITION] = position
    return verdict


@jit(_nrt=False)
def is_padding(data: np.ndarray, position: int, limit: int) -> bool:
    """Whether only ones are left, and fewer than fill a byte."""
    left = limit - position
    return left == 0 or (left < 8 and peek(data, position) >> (64 - left) == -1)
