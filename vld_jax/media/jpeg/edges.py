"""What each block's coefficients say of its edges, with no inverse transform."""

import numpy as np

from vld_jax.media.jpeg.layout import Layout
from vld_jax.support.compiling import jit

# The mean level at the top and at the bottom; how far a neighbour's may differ by chance; the
# block's energy; and its mean level.
TOP, BOTTOM, SPREAD, ENERGY, MEAN = range(5)
# The DCT's basis, by pixel and by frequency
BASIS = np.cos(np.outer(2 * np.arange(8) + 1, np.arange(8)) * np.pi / 16) * ([8**-0.5] + [0.5] * 7)
MIRRORED = (-1.0) ** np.arange(8)

# These numbers are fitted to cameras' photos, with the mismatch following Student's t.
_SLOPE_SHARE = 0.15
_OWN_FREQUENCY, _ANY_FREQUENCY = 0.03, 0.0035


def edge_weights(slope_share: float) -> np.ndarray:
    """From eight coefficients to the level just beyond their first pixel."""
    return (BASIS[0] + slope_share * (BASIS[0] - BASIS[1])) / 8**0.5


def least_spread(steps: np.ndarray) -> np.ndarray:
    """Of a flat block, for each of these quantisation tables."""
    return 0.02 + 0.01 * steps[..., 0] + 0.075 * steps[..., 8]


def summary_weights(layout: Layout) -> np.ndarray:
    """For each block of an MCU: a row for `TOP`, `BOTTOM` and `SPREAD`, and then its steps."""
    weights = np.zeros((4, 8, 8))
    weights[TOP, :, 0] = edge_weights(_SLOPE_SHARE)
    weights[BOTTOM, :, 0] = edge_weights(_SLOPE_SHARE) * MIRRORED
    weights[SPREAD], weights[ENERGY] = _ANY_FREQUENCY, 1
    weights[SPREAD, :, 0] = [0] + [_OWN_FREQUENCY + _ANY_FREQUENCY] * 7
    return (weights.reshape(4, 64) * layout.steps[layout.component_of, None]).astype(np.float32)


def edges_of(mcus: np.ndarray, layout: Layout) -> np.ndarray:
    """(MCU, block, 5), in levels. `SPREAD` still lacks `least_spread`."""
    edges = np.empty((*mcus.shape[:2], 5), np.float32)
    summarise(mcus, summary_weights(layout), edges)
    return edges


@jit(_nrt=False, fastmath=True)
def summarise(mcus: np.ndarray, weights: np.ndarray, edges: np.ndarray) -> None:
    for mcu in range(mcus.shape[0]):
        for index in range(mcus.shape[1]):
            block, own, edge = mcus[mcu, index], weights[index], edges[mcu, index]
            top = bottom = spread = energy = np.float32(0)
            for at in range(64):
                value = np.float32(block[at])
                top += value * own[TOP, at]
                bottom += value * own[BOTTOM, at]
                spread += abs(value) * own[SPREAD, at]
                energy += (value * own[ENERGY, at]) * (value * own[ENERGY, at])
            edge[TOP], edge[BOTTOM], edge[SPREAD], edge[ENERGY] = top, bottom, spread, energy
            edge[MEAN] = block[0] * own[ENERGY, 0] / 8


def is_out_of_range(edges: np.ndarray, layout: Layout) -> np.ndarray:
    """For each MCU. A block of pixels has a norm of at most 1024, and rounding adds to that."""
    rounding = np.minimum(np.linalg.norm(layout.steps, axis=1) / 2, 1024)
    overshoot = 1.3  # mozjpeg codes white as whiter than white, so that text does not ring.
    norms = overshoot * 1024 + rounding
    norms[-1] += 1024 * layout.has_black  # Some programs do not shift the levels of black.
    limits = np.square(norms[layout.component_of])
    if edges[..., ENERGY].max() <= limits.min():  # This is far quicker.
        return np.zeros(len(edges), bool)
    return (edges[..., ENERGY] > limits).any(axis=1)
