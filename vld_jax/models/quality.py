"""Any of the networks as a function of whole pictures, for the user's own JAX code."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from flax import nnx
from jax.typing import ArrayLike

from vld_jax.media.video.tiles import check_stride, mirror_pad, tile_corners, tile_starts
from vld_jax.models.fast.rgb_features import rgb_cell_features
from vld_jax.models.pixels import check_range, with_previous
from vld_jax.models.registry import entry_of
from vld_jax.models.tiling import cut_tiles, tile_places
from vld_jax.support.errors import InputError
from vld_jax.support.import_paths import imported

_PIXELS_AT_ONCE = 2**18  # Of one picture's tiles, which bounds the memory of a large picture


class ScoreMaps(NamedTuple):
    """Each has the pictures' leading axes, and then the rows and columns of tiles."""

    tile_scores: jax.Array  # Their mean is the picture's score. `fast`'s tiles are 8×8 blocks.
    # Only MANIQA has these, with two more axes for a tile's tokens. A tile's weights add up to 1.
    token_scores: jax.Array | None = None
    token_weights: jax.Array | None = None


class QualityModel(nnx.Module):
    """Maps RGB from 0 to 255, of shape (..., height, width, 3), to a score for each picture."""

    def __init__(self, network: Any, stride: int | None = None) -> None:
        self.network, self.settings, self.stride = network, network.settings, None
        if entry_of(network.settings).has_tiles:
            self.stride = network.settings.stride if stride is None else stride
            check_stride(self.stride, network.settings.tile)

    def __call__(self, pictures: ArrayLike, previous: ArrayLike | None = None) -> jax.Array:
        return score_maps(self, pictures, previous).tile_scores.mean((-2, -1))

    @property
    def uses_previous(self) -> bool:
        return entry_of(self.settings).has_tiles and self.settings.previous


def score_maps(
    model: QualityModel, pictures: ArrayLike, previous: ArrayLike | None = None
) -> ScoreMaps:
    """The scores of the pictures' tiles, and MANIQA's scores and weights within each tile.

    `previous` is one picture for all, or one for each. Only a model with `previous` sees it.
    """
    rgb = _checked(pictures, "pictures")
    if previous is not None and not entry_of(model.settings).has_tiles:
        raise InputError("fast sees a previous picture only as a scorer; use load_scorer")
    if model.uses_previous:
        past = None if previous is None else _checked(previous, "previous")
        if past is not None and past.shape != rgb.shape[-past.ndim :]:
            raise InputError(f"previous has the shape {past.shape}, and the pictures {rgb.shape}")
        rgb = with_previous(rgb, past)
    graph, state = nnx.split(model.network)
    return _maps(graph, model.stride, state, rgb)


def _checked(pictures: ArrayLike, name: str) -> jax.Array:
    rgb = jnp.asarray(pictures)
    if rgb.ndim < 3 or rgb.shape[-1] != 3 or 0 in rgb.shape[-3:]:
        raise InputError(f"{name} must be RGB of shape (..., height, width, 3), not {rgb.shape}")
    check_range(rgb)
    return rgb


@functools.partial(jax.jit, static_argnums=(0, 1))
def _maps(graph: nnx.GraphDef, stride: int | None, state: nnx.State, rgb: jax.Array) -> ScoreMaps:
    def of_picture(picture: jax.Array) -> ScoreMaps:
        network = nnx.merge(graph, state)
        return imported(entry_of(network.settings).maps, "the maps")(network, stride, picture)

    for _ in rgb.shape[:-3]:
        of_picture = jax.vmap(of_picture)
    return of_picture(rgb)


def block_maps(network: Any, stride: None, rgb: jax.Array) -> ScoreMaps:
    return ScoreMaps(-network(rgb_cell_features(rgb)[None]).energy[0])


def tile_maps(network: Any, stride: int, rgb: jax.Array) -> ScoreMaps:
    return _over_tiles(lambda tiles: ScoreMaps(network(tiles)), network.settings.tile, stride, rgb)


def token_maps(network: Any, stride: int, rgb: jax.Array) -> ScoreMaps:
    def of_tiles(tiles: jax.Array) -> ScoreMaps:
        scores, weights = network.token_maps(tiles)
        return ScoreMaps((scores * weights).sum((1, 2)), scores, weights)

    return _over_tiles(of_tiles, network.settings.tile, stride, rgb)


def _over_tiles(
    of_tiles: Callable[[jax.Array], ScoreMaps], tile: int, stride: int, rgb: jax.Array
) -> ScoreMaps:
    rgb = mirror_pad(rgb, tile)
    grid = [len(tile_starts(side, tile, stride)) for side in rgb.shape[:2]]
    places = tile_places(rgb.shape, tile_corners(rgb.shape, tile, stride))

    def score(some_places: ArrayLike) -> ScoreMaps:
        return of_tiles(cut_tiles(rgb.ravel(), some_places, tile, channels=rgb.shape[-1]))

    batches = -(-len(places) // max(1, _PIXELS_AT_ONCE // tile**2))
    if batches == 1:
        maps = score(places)
    else:  # `resize` fills the last batch with the first places again.
        batched = np.resize(places, (batches, -(-len(places) // batches), 2))
        stacked = jax.lax.map(jax.checkpoint(score), batched)
        maps = jax.tree.map(lambda each: jax.lax.collapse(each, 0, 2), stacked)
    return jax.tree.map(lambda each: each[: len(places)].reshape(*grid, *each.shape[1:]), maps)
