"""Reads a scan again with one bit flipped, from the MCU that holds it, for thousands of bits."""

from typing import NamedTuple

import numpy as np

from vld_jax.media.jpeg.scan_data import ScanData
from vld_jax.media.jpeg.scan_reading import (
    AC_FIRST,
    CARRIED,
    POSITION,
    STATE_SIZE,
    Coding,
    is_padding,
    read_mcu,
)
from vld_jax.support.compiling import jit

# A row of edits: the flip in the file; and the index of the last byte that it changes in the
# unstuffed data, that byte's new value, and how many bytes longer the data becomes.
OFFSET, MASK, INDEX, VALUE, GROWTH = range(5)
# A row of outcomes: how many MCUs were read anew; the old MCU with which it then fell into step,
# or −1; whether the data ends as it should; and how each component's DC has changed from there on.
NEW_MCUS, RESUMES_AT, ENDS_WELL, DC_CHANGE = range(4)


class Run(NamedTuple):
    """A restart interval as it reads now, to the end of its data."""

    states: np.ndarray  # The reader's, before each MCU and after the last
    limit: int
    expected: int  # MCUs


def edits_between(data: ScanData, low: int, high: int) -> np.ndarray:
    """Every flip between two positions that leaves no marker."""
    indices = np.arange(low >> 3, (high + 7) >> 3)
    offsets, masks = data.offsets(indices).repeat(8), np.tile(0x80 >> np.arange(8), len(indices))
    indices = indices.repeat(8)
    old = data.data[indices]
    values, growth = old ^ masks, (old == 0xFF).astype(int)  # Its stuffed zero becomes data.
    makes_ff = values == 0xFF  # The next byte becomes stuffing, and so must be zero.
    edits = np.c_[offsets, masks, indices + makes_ff, values, growth - makes_ff]
    return edits[~makes_ff | ((data.data[indices + 1] == 0) & (indices + 1 < data.size))]


def first_bits(edits: np.ndarray) -> np.ndarray:
    """The position of each flipped bit."""
    within = 7 - np.log2(edits[:, MASK]).astype(int)
    return 8 * (edits[:, INDEX] + np.minimum(edits[:, GROWTH], 0)) + within


@jit(_nrt=False)
def apply_edit(original: np.ndarray, data: np.ndarray, start: int, edit: np.ndarray) -> int:
    """The bytes from `start` on make room, so that those after the edit stay where they are.

    Returns the new position of `start`.
    """
    index, growth = edit[INDEX], edit[GROWTH]
    for at in range(start >> 3, index + min(growth, 0) if growth else 0):
        data[at - growth] = original[at]
    data[index] = 0
    data[index - max(growth, 0)] = edit[VALUE]
    return start - 8 * growth


@jit(_nrt=False)
def undo_edit(original: np.ndarray, data: np.ndarray, start: int, edit: np.ndarray) -> None:
    for at in range((start >> 3) - 1 if edit[GROWTH] else edit[INDEX], edit[INDEX] + 1):
        data[at] = original[at]


@jit()
def try_edits(
    original: np.ndarray,
    data: np.ndarray,
    coding: Coding,
    run: Run,
    edits: np.ndarray,
    firsts: np.ndarray,
    mcus: np.ndarray,
) -> np.ndarray:
    """`firsts` are the MCUs of the edits. Those that meet an invalid code read no new MCU.

    At most as many MCUs are read as `mcus` holds. It is left with those of the last edit.
    """
    outcomes = np.zeros((len(edits), DC_CHANGE + STATE_SIZE - CARRIED), np.int64)
    state, indices = np.zeros(STATE_SIZE, np.int64), np.arange(mcus.shape[1])
    states, last = run.states, len(run.states) - 1
    for row in range(len(edits)):
        edit, first, outcome = edits[row], firsts[row], outcomes[row]
        for index in range(STATE_SIZE):
            state[index] = states[first, index]
        state[POSITION] = apply_edit(original, data, states[first, POSITION], edit)
        old, count, past_edit = first, 0, 8 * edit[INDEX] + 8 * abs(edit[GROWTH])
        outcome[RESUMES_AT], outcome[ENDS_WELL] = -1, 1
        while count < len(mcus):
            mcus[count].fill(0)
            if read_mcu(data, run.limit, coding, state, mcus[count], indices):
                count = 0
                break
            count, position = count + 1, state[POSITION]
            if first + count == run.expected:
                is_run_over = coding.kind < AC_FIRST or not state[CARRIED]
                outcome[ENDS_WELL] = is_run_over and is_padding(data, position, run.limit)
                break
            while old < last and states[old, POSITION] < position:
                old += 1
            if coding.kind >= AC_FIRST:  # Where a run of blocks ends
                while old < last and states[old, POSITION] == position and states[old, CARRIED]:
                    old += 1
                if state[CARRIED]:
                    continue
            if position >= past_edit and states[old, POSITION] == position:
                is_counted = first + count + last - old == run.expected
                outcome[RESUMES_AT] = old
                outcome[ENDS_WELL] = is_counted and is_padding(
                    data, states[last, POSITION], run.limit
                )
                for index in range(CARRIED, STATE_SIZE):
                    outcome[DC_CHANGE + index - CARRIED] = state[index] - states[old, index]
                break
        outcome[NEW_MCUS] = count
        undo_edit(original, data, states[first, POSITION], edit)
    return outcomes
