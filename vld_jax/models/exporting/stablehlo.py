"""A model as one serialised `jax.export` function, which holds its weights."""

import contextlib
from collections.abc import Iterator

import jax
import jax.numpy as jnp

from vld_jax.media.video.picture import check_size
from vld_jax.models.quality import QualityModel
from vld_jax.support.outputs import PathLike, write_bytes
from vld_jax.support.overwriting import REFUSE, OverwriteRule

PLATFORMS = ("cpu", "cuda", "rocm", "tpu")
_SIDE_WITHOUT_TILES = 256
_FRAMES_IN_LOCATIONS = "jax_traceback_in_locations_limit"


def write_stablehlo(
    path: PathLike,
    model: QualityModel,
    size: tuple[int, int] | None = None,
    rule: OverwriteRule = REFUSE,
) -> tuple[int, int]:
    """It maps float32 (any batch, height, width, 3) to scores. Gives the width and the height.

    For a model that sees previous pictures, those are a second argument of the same shape.
    """
    width, height = size or (getattr(model.settings, "tile", _SIDE_WITHOUT_TILES),) * 2
    check_size(width, height, "--size")
    shape = jax.export.symbolic_shape(f"batch, {height}, {width}, 3")
    pictures = jax.ShapeDtypeStruct(shape, jnp.float32)

    def score(pictures: jax.Array, previous: jax.Array | None = None) -> jax.Array:
        return model(pictures, previous)

    export = jax.export.export(jax.jit(score), platforms=PLATFORMS)
    with _without_source_locations():
        exported = export(pictures, pictures) if model.uses_previous else export(pictures)
    write_bytes(path, bytes(exported.serialize()), rule)
    return width, height


@contextlib.contextmanager
def _without_source_locations() -> Iterator[None]:
    """JAX marks each operation with the absolute paths of the code that made it."""
    before = getattr(jax.config, _FRAMES_IN_LOCATIONS)
    jax.config.update(_FRAMES_IN_LOCATIONS, 0)
    try:
        yield
    finally:
        jax.config.update(_FRAMES_IN_LOCATIONS, before)
