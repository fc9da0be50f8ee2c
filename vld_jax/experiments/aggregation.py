"""Table 1 of the 2024 paper: how often a damaged patch or super-patch outscores the intact one."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vld_jax.data.labels import AGGREGATIONS
from vld_jax.data.lists import CandidateList
from vld_jax.media.video.tiles import tile_starts
from vld_jax.scoring.tile_scorer import TileScorer

SIDE = 2  # Patches along a super-patch


def compare_aggregations(scorer: TileScorer, item: CandidateList) -> dict[str, list[int]]:
    """For patches and for each aggregation: the counts above, below and equal."""
    rows = len(tile_starts(item.original.shape[0], scorer.settings.tile, scorer.stride))
    pictures = (candidate.picture for candidate in item.candidates)
    patches = np.stack([each.reshape(rows, -1) for each in scorer.tile_scores(pictures)])
    return {
        name: [int(each.sum()) for each in (damaged > intact, damaged < intact, damaged == intact)]
        for name, scores in aggregated(patches).items()
        for intact, damaged in [(scores[0], scores[1:])]
    }


def aggregated(patches: np.ndarray) -> dict[str, np.ndarray]:
    """From candidates × rows × columns of patch scores."""
    if min(patches.shape[1:]) < SIDE:
        return {"patch": patches}
    windows = sliding_window_view(patches, (SIDE, SIDE), axis=(1, 2))  # type: ignore[call-overload]
    windows = windows.reshape(len(patches), -1, SIDE * SIDE)
    return {"patch": patches} | {
        name: np.apply_along_axis(combine, -1, windows) for name, combine in AGGREGATIONS.items()
    }
