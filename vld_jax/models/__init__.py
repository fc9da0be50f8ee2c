"""The quality models: MANIQA, the CNN, `fast`, and the base of your own."""

from typing import TYPE_CHECKING

from vld_jax.lazy import export_lazily

if TYPE_CHECKING:
    from vld_jax.models.custom import TileModel, TileSettings

__all__ = ["TileModel", "TileSettings"]

export_lazily(__name__, {"models.custom": "TileModel TileSettings"})
