"""Spatial and temporal information (ITU-T P.910), averaged over time instead of maximised."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np


class Complexity(NamedTuple):
    si: float
    ti: float
    frames: int


def spatial_information(frame: np.ndarray) -> float:
    """The spread of the Sobel gradient's length, away from the border."""
    if min(frame.shape) < 3:
        return 0.0
    plane = frame.astype(np.float32)
    down, across = plane[2:] - plane[:-2], plane[:, 2:] - plane[:, :-2]
    down = down[:, :-2] + 2 * down[:, 1:-1] + down[:, 2:]
    across = across[:-2] + 2 * across[1:-1] + across[2:]
    return float(np.sqrt(down**2 + across**2).std())


def temporal_information(frame: np.ndarray, previous: np.ndarray) -> float:
    return float(np.subtract(frame, previous, dtype=np.float32).std())


def complexity(frames: Iterable[np.ndarray]) -> Complexity:
    """Equations 9 and 10 of the SoftCast paper. A single image has TI 0."""
    spatial, temporal, previous = [], [], None
    for frame in frames:
        spatial.append(spatial_information(frame))
        if previous is not None:
            temporal.append(temporal_information(frame, previous))
        previous = frame
    return Complexity(float(np.mean(spatial)), float(np.mean(temporal or [0])), len(spatial))
