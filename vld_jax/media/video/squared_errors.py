"""Sums of squared differences, compiled because labels and PSNR need so many of them."""

import numpy as np

from vld_jax.support.compiling import jit


def block_errors(a: np.ndarray, b: np.ndarray, height: int, width: int) -> np.ndarray:
    """The summed squared error of each whole block of two planes, or of two RGB pictures."""
    if a.shape != b.shape:
        raise ValueError(f"pictures of the shapes {a.shape} and {b.shape} cannot be compared")
    sums = np.zeros((len(a) // height, a.shape[1] // width))
    a_lines, b_lines = (np.ascontiguousarray(each).reshape(len(each), -1) for each in (a, b))
    _add_errors(a_lines, b_lines, height, width * a_lines.shape[1] // a.shape[1], sums)
    return sums


def mean_squared_error(a: np.ndarray, b: np.ndarray) -> float:
    return block_errors(a[None], b[None], 1, len(a)).item() / a.size


@jit(fastmath={"reassoc", "contract"})  # Sums of whole numbers are exact in any order.
def _add_errors(a: np.ndarray, b: np.ndarray, height: int, width: int, sums: np.ndarray) -> None:
    for row in range(sums.shape[0] * height):
        for column in range(sums.shape[1]):
            left, right, total = a[row, column * width :], b[row, column * width :], 0.0
            for at in range(width):
                difference = np.float64(np.float32(left[at]) - np.float32(right[at]))
                total += difference * difference
            sums[row // height, column] += total
