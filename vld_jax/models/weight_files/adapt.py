"""Fitting a pretrained ViT to another patch size or another grid of patches."""

import math

import jax
import numpy as np


def resize_patch_kernel(kernel: np.ndarray, side: int) -> np.ndarray:
    """The kernel answers a patch as the old one answers that patch resized to the old side.

    Resizing the kernel itself as an image would change the size of its answers.
    """
    old_side, width = math.isqrt(len(kernel) // 3), kernel.shape[1]
    to_old = np.asarray(jax.image.resize(np.eye(side), (old_side, side), "linear"))
    square = kernel.reshape(old_side, old_side, 3, width)
    return np.einsum("ia,jb,ijcw->abcw", to_old, to_old, square, optimize=True).reshape(-1, width)


def resize_positions(embedding: np.ndarray, grid: int) -> np.ndarray:
    """Bicubic over the grid. The class token's embedding is kept."""
    old_grid, width = math.isqrt(len(embedding) - 1), embedding.shape[1]
    square = embedding[1:].reshape(old_grid, old_grid, width)
    resized = np.asarray(jax.image.resize(square, (grid, grid, width), "cubic"))
    return np.concatenate([embedding[:1], resized.reshape(-1, width)])
