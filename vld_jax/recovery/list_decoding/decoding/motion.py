"""The motion to carry on with, where a picture is lost."""

import numpy as np

from vld_jax.media.bitstream.concealing import LARGE_PICTURE, MOTION_BLOCK
from vld_jax.models.fast.motion import BLOCK, MARGIN, estimate_motion
from vld_jax.support.compiling import jit

_VERY_LARGE_PICTURE = 1920 * 800  # At a quarter of its size, motion conceals as well as at half.
KEPT = 0.9  # Motion seldom goes on quite as it was, and too little does less harm than too much.


def next_motion(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """What to expect after these two luma planes."""
    halvings = (after.size >= LARGE_PICTURE) + (after.size >= _VERY_LARGE_PICTURE)
    return KEPT * block_motion(before, after, halvings)


def block_motion(before: np.ndarray, after: np.ndarray, halvings: int) -> np.ndarray:
    """By row and column of blocks: quarter samples across and down.

    In a halved picture the search is quicker and reaches farther, but is less exact.
    """
    for _ in range(halvings):
        before, after = _halved(before), _halved(after)
    scale = 2**halvings
    return scale * _at_this_size(before, after).repeat(scale, 0).repeat(scale, 1)


def _at_this_size(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    fill = [(0, -side % MOTION_BLOCK) for side in after.shape]
    bordered = np.pad(before, [(MARGIN, MARGIN + more) for _, more in fill], "edge")
    fine = estimate_motion(np.pad(after, fill, "edge"), bordered).refined[..., ::-1]
    # The median over a block and its border is not misled by flat or noisy patches.
    step = MOTION_BLOCK // BLOCK
    around = np.pad(fine, [(1, 1), (1, 1), (0, 0)], "edge")
    windows = np.lib.stride_tricks.sliding_window_view(around, (step + 2, step + 2), (0, 1))
    ranked = np.sort(windows[::step, ::step].reshape(-1, (step + 2) ** 2))  # np.median is slower.
    middle = ranked[:, ranked.shape[1] // 2 - 1 :][:, :2].mean(axis=1)
    return 4 * middle.reshape(len(fine) // step, -1, 2)


@jit()
def _halved(plane: np.ndarray) -> np.ndarray:
    half = np.empty((plane.shape[0] // 2, plane.shape[1] // 2), np.uint8)
    for row in range(len(half)):
        top, bottom, out = plane[2 * row], plane[2 * row + 1], half[row]
        for at in range(len(out)):
            out[at] = top[2 * at] + top[2 * at + 1] + bottom[2 * at] + bottom[2 * at + 1] + 2 >> 2
    return half
