"""PIQE (Venkatanath et al., 2015): distortion in spatially active blocks. Nothing is trained."""

import numpy as np

from vld_jax.scoring.classical.filters import mscn
from vld_jax.scoring.classical.metric import ClassicalMetric
from vld_jax.support.compiling import jit

BLOCK = 16
SEGMENT = 6
ACTIVE_VARIANCE = 0.1
FLAT_DEVIATION = 0.1

# MATLAB's surround keeps column 8 and drops column 9. The reference values depend on that.
CENTRE_COLUMNS = np.array([7, 8])
SURROUND_COLUMNS = np.delete(np.arange(BLOCK), [7, 9])
ALL_COLUMNS = np.arange(BLOCK)


class Piqe(ClassicalMetric):
    name = "piqe"
    min_side = BLOCK
    worst = 100.0

    def measure(self, grey: np.ndarray) -> float:
        padding = [(0, -side % BLOCK) for side in grey.shape]
        return _pool(mscn(stretch_to_white(np.pad(grey, padding, "symmetric")), "edge"))


def stretch_to_white(grey: np.ndarray) -> np.ndarray:
    brightest = int(grey.max())
    levels = np.floor(255 * (np.arange(brightest + 1) / brightest) + 0.5)
    return levels.astype(np.uint8)[grey]


@jit()
def _variance(block: np.ndarray, columns: np.ndarray) -> float:
    total = squares = 0.0
    for i in range(BLOCK):
        for j in columns:
            total += block[i, j]
            squares += block[i, j] ** 2
    count = BLOCK * len(columns)
    return max(squares - total**2 / count, 0.0) / (count - 1)


@jit()
def _has_flat_segment(edge: np.ndarray) -> bool:
    for start in range(BLOCK - SEGMENT + 1):
        total = squares = 0.0
        for k in range(start, start + SEGMENT):
            total += edge[k]
            squares += edge[k] ** 2
        if (squares - total**2 / SEGMENT) / (SEGMENT - 1) < FLAT_DEVIATION**2:
            return True
    return False


@jit()
def _has_artefact(block: np.ndarray) -> bool:
    return (
        _has_flat_segment(block[0])
        or _has_flat_segment(block[-1])
        or _has_flat_segment(block[:, 0])
        or _has_flat_segment(block[:, -1])
    )


@jit()
def _is_noisy(block: np.ndarray, deviation: float) -> bool:
    surround = _variance(block, SURROUND_COLUMNS)
    contrast = np.sqrt(_variance(block, CENTRE_COLUMNS) / surround) if surround else 0.0
    return deviation > 2 * abs(deviation - contrast) / max(deviation, contrast)


@jit()
def _pool(coefficients: np.ndarray) -> float:
    distortion, active = 0.0, 0
    for top in range(0, coefficients.shape[0], BLOCK):
        for left in range(0, coefficients.shape[1], BLOCK):
            block = coefficients[top : top + BLOCK, left : left + BLOCK]
            variance = _variance(block, ALL_COLUMNS)
            if variance > ACTIVE_VARIANCE:
                active += 1
                distortion += _has_artefact(block) * (1 - variance)
                distortion += _is_noisy(block, np.sqrt(variance)) * variance
    return 100 * (distortion + 1) / (active + 1)
