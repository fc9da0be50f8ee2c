"""Pictures that go to the devices together, and the tiles that are to be cut from them there."""

import collections
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import jax
import numpy as np
import xxhash
from jax.sharding import Mesh

from vld_jax.models import devices
from vld_jax.models.tiling import MOST_VALUES, cut_tiles, tile_places

_SMALLEST_SHEET = 2**20


class Tiled(NamedTuple):
    """A picture of (height, width, channels), and its square tiles."""

    values: np.ndarray
    side: int
    corners: list[tuple[int, int]]

    def keys(self) -> list[bytes]:
        """Equal tiles have equal keys, wherever they lie."""
        tops, found = collections.defaultdict(list), {}
        for top, left in self.corners:
            tops[left].append(top)
        for left, own in tops.items():  # In a copy of one column of tiles, each is contiguous.
            column = np.ascontiguousarray(self.values[:, left : left + self.side])
            for top in own:
                found[top, left] = xxhash.xxh3_128_digest(column[top : top + self.side].data)
        return [found[corner] for corner in self.corners]


class Sheet:
    def __init__(self, mesh: Mesh) -> None:
        self._mesh, self._pictures, self.size = mesh, list[np.ndarray](), 0

    def add(self, picture: Tiled, tiles: Sequence[int]) -> np.ndarray:
        """Returns the places of those of its tiles. A picture with none is left out."""
        if not tiles:
            return np.zeros((0, 2), np.int32)
        corners = [picture.corners[tile] for tile in tiles]
        places = tile_places(picture.values.shape, corners, self.size)
        self._pictures.append(picture.values.copy())  # A caller may reuse its buffer.
        self.size += picture.values.size
        return places

    def batches(self, places: np.ndarray, side: int, batch_size: int) -> Iterator[jax.Array]:
        """The last is filled with repeats. No picture can be added from here on."""
        cut = _compiled_cut(self._mesh, side, self._pictures[0].shape[-1])
        for batch in np.resize(places, (-(-len(places) // batch_size), batch_size, 2)):
            yield cut(self._on_devices, devices.from_whole(batch, devices.by_row(self._mesh)))

    @functools.cached_property
    def _on_devices(self) -> jax.Array:
        """Its length is a power of two, so that few lengths need compiling."""
        length = min(max(1 << (self.size - 1).bit_length(), _SMALLEST_SHEET), MOST_VALUES)
        values = np.empty(length, self._pictures[0].dtype)
        np.concatenate(self._pictures, axis=None, out=values[: self.size])
        return devices.from_whole(values, devices.replicated(self._mesh))


@functools.lru_cache(maxsize=32)
def _compiled_cut(mesh: Mesh, side: int, channels: int) -> Callable[..., jax.Array]:
    cut = functools.partial(cut_tiles, side=side, channels=channels)
    return jax.jit(cut, out_shardings=devices.by_row(mesh))
