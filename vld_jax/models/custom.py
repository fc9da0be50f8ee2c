"""The base classes of MANIQA, and of a user's own model, which a config names by import path."""

import dataclasses
import inspect
from collections.abc import Callable
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from flax import nnx
from jax.typing import DTypeLike

from vld_jax.media.video.colour import LOST_MODES
from vld_jax.models import checks
from vld_jax.models.pixels import check_channels
from vld_jax.models.precision import array_type, products_in
from vld_jax.support.errors import InputError
from vld_jax.support.import_paths import imported


@dataclasses.dataclass(frozen=True)
class TileSettings:
    """A subclass adds fields with defaults that JSON can hold. Each is a setting `model.NAME`."""

    name: str = ""  # The model's import path
    tile: int = 64
    patch: int = 32  # The side of the patches that NPFA scores
    stride: int = 32  # The default step between tiles in scoring
    lost: str = "dctt"
    previous: bool = False  # Whether a tile has three more channels, from the previous picture

    def __post_init__(self) -> None:
        for name in ("tile", "patch", "stride"):
            checks.require_whole(name, getattr(self, name), 1, 8192)
        checks.require_multiple("patch", self.patch, 2, "a chroma sample")
        checks.require_multiple("tile", self.tile, self.patch, "patch")
        checks.require_choice("lost", self.lost, LOST_MODES)
        checks.require_switch("previous", self.previous)


class TileModel(nnx.Module):
    """A subclass implements `build` and `score`. All that it learns must be an `nnx.Param`."""

    Settings: ClassVar[Any] = TileSettings

    def __init__(
        self,
        settings: Any,
        *,
        rngs: nnx.Rngs,
        dtype: DTypeLike = jnp.float32,
        remat: bool = False,
    ) -> None:
        self.settings, self.dtype, self.remat = settings, dtype, remat
        self.build(rngs)
        if others := nnx.to_flat_state(nnx.state(self, nnx.Not(nnx.Param))):
            path = ".".join(map(str, (type(self).__name__, *others[0][0])))
            raise InputError(f"{path} is not an nnx.Param, so it would not be trained or saved")

    def build(self, rngs: nnx.Rngs) -> None:
        """Makes the layers."""
        raise NotImplementedError

    def score(self, tile: jax.Array, key: jax.Array | None) -> jax.Array:
        """One score for (tile, tile, 3) RGB from 0 to 255. Only training gives a random key.

        With the setting `previous`, the previous picture's RGB follows as three more channels.
        """
        raise NotImplementedError

    def __call__(self, tiles: jax.Array, keys: jax.Array | None = None) -> jax.Array:
        score = jax.checkpoint(self.score) if self.remat else self.score
        return self._scores(score, tiles.astype(array_type(self.dtype)), keys)

    def _scores(
        self, score: Callable[..., jax.Array], tiles: jax.Array, keys: jax.Array | None
    ) -> jax.Array:
        check_channels(tiles, self.settings)
        with products_in(self.dtype):
            scores = jax.vmap(score)(tiles, keys)
        if scores.size != len(tiles):
            raise InputError(
                f"{type(self).__name__}: score must give one number, not {scores.shape[1:]}"
            )
        return scores.reshape(-1).astype(jnp.float32)


def model_class(path: str) -> type[TileModel]:
    """A model's file names the path too, so nothing but a `TileModel` is ever called."""
    if "__main__" in path:
        raise InputError(f"model.name is {path}; it must be in a module that can be imported")
    found = imported(path, "model.name")
    if not (inspect.isclass(found) and issubclass(found, TileModel)):
        raise InputError(f"model.name is {path}, which is no subclass of vld_jax.models.TileModel")
    return found
