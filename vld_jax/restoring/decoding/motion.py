"""The motion to carry on with, where a picture is lost."""

import numpy as np

from vld_jax.bitstream.concealing import MOTION_BLOCK
from vld_jax.models.fast.motion import BLOCK, MARGIN, estimate_motion

_KEPT = 0.9  # Motion seldom goes on quite as it was, and too little does less harm than too much.


def block_motion(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """From two luma planes. By row and column of blocks: quarter samples across and down."""
    fill = [(0, -side % MOTION_BLOCK) for side in after.shape]
    bordered = np.pad(np.pad(before, fill, "edge"), MARGIN, "edge")
    fine = estimate_motion(np.pad(after, fill, "edge"), bordered).refined[..., ::-1]
    # The median over a block and its border is not misled by flat or noisy patches.
    step = MOTION_BLOCK // BLOCK
    around = np.pad(fine, [(1, 1), (1, 1), (0, 0)], "edge")
    windows = np.lib.stride_tricks.sliding_window_view(around, (step + 2, step + 2), (0, 1))
    return 4 * _KEPT * np.median(windows[::step, ::step], axis=(3, 4))
