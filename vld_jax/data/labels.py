"""Labels: patch scores, and their neighbourhood-based aggregation (NPFA)."""

from collections.abc import Callable

import numpy as np

MAX_PSNR = 50.0


def fidelity(mean_squared_error: np.ndarray) -> np.ndarray:
    """PSNR clipped to 0–50 dB, over 50."""
    decibels = 10 * np.log10(255**2 / np.maximum(mean_squared_error, 1e-9))
    return decibels.clip(0, MAX_PSNR) / MAX_PSNR


def patch_scores(rgb: np.ndarray, reference: np.ndarray, patch: int) -> np.ndarray:
    """The fidelity of each patch of a super-patch."""
    # The settings import this file, and must not need Numba.
    from vld_jax.media.video.squared_errors import block_errors

    errors = block_errors(np.asarray(rgb), np.asarray(reference), patch, patch)
    return fidelity(errors / (3 * patch * patch))


def minimum(scores: np.ndarray) -> float:
    return float(scores.min())


def average(scores: np.ndarray) -> float:
    return float(scores.mean())


def squared(scores: np.ndarray) -> float:
    """1 − mean((1 − s)²)"""
    return float(1 - np.square(1 - scores).mean())


AGGREGATIONS: dict[str, Callable[[np.ndarray], float]] = {
    "minimum": minimum,
    "average": average,
    "squared": squared,
}


def npfa(rgb: np.ndarray, reference: np.ndarray, patch: int, aggregation: str) -> float:
    """A super-patch's label."""
    return AGGREGATIONS[aggregation](patch_scores(rgb, reference, patch))
