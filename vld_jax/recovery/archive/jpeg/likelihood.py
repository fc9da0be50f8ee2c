"""How unlikely each MCU is, given the blocks above it and to its left.

A block should meet its neighbours at their edges, and have about their spectrum. The costs are
negated natural logarithms. They count some things twice, so their differences overstate the odds.
"""

import numpy as np

from vld_jax.media.jpeg.edges import MIRRORED, edge_weights
from vld_jax.media.jpeg.layout import Layout
from vld_jax.support.compiling import jit

# Only the lowest frequencies along an edge go on across it. The numbers are fitted to photos.
_WEIGHTS = np.array([edge_weights(each) for each in (0.15, -0.15, -0.35)])
_OWN_STEP, _NEXT_STEP = np.array([0.02, 0.09, 0.07]), np.array([0.15, 0.01, 0.01])
_OWN_FREQUENCY, _ANY_FREQUENCY = np.array([0.03, 0.034, 0.04]), np.array([0.0035, 0.005, 0.004])
# Beside the spectrum's cost. They are fitted to the choices among real rivals.
_MISMATCH_WEIGHTS, _SPREAD_WEIGHT = np.array([2.4, 5.0, 5.0]), 8.0


def mcu_costs(mcus: np.ndarray, layout: Layout, first: int, wanted: np.ndarray) -> np.ndarray:
    """`mcus` begin at number `first` in the picture, and `wanted` are indices into them."""
    costs, steps = np.empty(len(wanted)), np.maximum(layout.steps, 1)
    _costs(mcus, layout.blocks, steps, layout.columns, first, wanted, costs)
    return costs


@jit(fastmath=True)
def _costs(
    mcus: np.ndarray,
    blocks: np.ndarray,
    steps: np.ndarray,
    columns: int,
    first: int,
    wanted: np.ndarray,
    costs: np.ndarray,
) -> None:
    sizes = np.zeros((2, 80), np.float32)
    for row, mcu in enumerate(wanted):
        total = 0.0
        for index in range(len(blocks)):
            component, up, back = blocks[index]
            block, own_steps = mcus[mcu, index], steps[component]
            has_above = up >= 0 or mcu >= columns
            has_left = back >= 0 or (mcu > 0 and (first + mcu) % columns > 0)
            above = mcus[mcu - columns * (up < 0), up] if has_above else block
            left = mcus[mcu - (back < 0), back] if has_left else above
            if has_above:
                total += _edge_cost(block, above, own_steps, 8, 1)
            if has_left:
                total += _edge_cost(block, left, own_steps, 1, 8)
            total += _spectrum_cost(block, above if has_above else left, left, own_steps, sizes)
        costs[row] = total


@jit(_nrt=False, fastmath=True)
def _edge_cost(
    block: np.ndarray, other: np.ndarray, steps: np.ndarray, across: int, along: int
) -> float:
    """`across` and `along` are the strides of the frequencies, with respect to the edge."""
    activity, cost, spreads = np.float32(0), 0.0, 1.0
    for at in range(1, 64):
        activity += np.float32(abs(block[at]) + abs(other[at])) * steps[at]
    for frequency in range(len(_WEIGHTS)):
        mismatch, own, start = 0.0, 0.0, frequency * along
        for depth in range(8):
            at = start + depth * across
            difference = block[at] - MIRRORED[depth] * other[at]
            mismatch += _WEIGHTS[frequency, depth] * difference * steps[at]
            own += (abs(block[at]) + abs(other[at])) * steps[at] * (depth > 0)
        spread = 0.04 + _OWN_STEP[frequency] * steps[start]
        spread += _NEXT_STEP[frequency] * steps[start + across]
        spread += _OWN_FREQUENCY[frequency] * own + _ANY_FREQUENCY[frequency] * activity
        cost += _MISMATCH_WEIGHTS[frequency] * np.log1p((mismatch / spread) ** 2)
        spreads *= spread
    return cost + _SPREAD_WEIGHT * np.log(spreads)


@jit(_nrt=False, fastmath=True)
def _spectrum_cost(
    block: np.ndarray, above: np.ndarray, left: np.ndarray, steps: np.ndarray, sizes: np.ndarray
) -> float:
    """Each coefficient's size is expected to be like the neighbours', and like those before it."""
    around, own, total = sizes[0], sizes[1], 0.0
    for at in range(1, 64):
        around[at + 8] = (abs(above[at]) + abs(left[at])) * steps[at]
        own[at + 8] = abs(block[at]) * steps[at]
    for row in range(8):
        odds = 1.0
        for column in range(row == 0, 8):
            at = 8 * row + column + 8
            before, after = at - 1 if column else at - 8, at + 1 if column < 7 else at
            near = around[before] + around[after] + around[at - 8] + around[at + 8]
            expected = 0.16 * around[at] + 0.035 * near + 0.16 * (own[before] + own[at - 8])
            scale = 0.01 + expected / steps[at - 8]
            # The chance that the size is at least n is (1 + n / (4 scale)) to the power of −5.
            size = abs(block[at - 8])
            low, high = 1 + max(size - 0.5, 0) / (4 * scale), 1 + (size + 0.5) / (4 * scale)
            odds *= (2 if size else 1) * (low * high) ** 5 / (high**5 - low**5)
        total += np.log(odds)
    return total
