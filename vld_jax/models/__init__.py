"""The quality models: MANIQA, the CNN, `fast`, and the base of your own."""

from typing import TYPE_CHECKING

from vld_jax.support.lazy import export_lazily

if TYPE_CHECKING:
    from vld_jax.models.cnn.network import Cnn, CnnSettings
    from vld_jax.models.custom import TileModel, TileSettings
    from vld_jax.models.loading import load
    from vld_jax.models.maniqa.network import Maniqa
    from vld_jax.models.maniqa.settings import ManiqaSettings
    from vld_jax.models.quality import QualityModel, ScoreMaps, score_maps
    from vld_jax.models.weight_files.official import import_maniqa
    from vld_jax.models.weight_files.pretrained import load_backbone
    from vld_jax.models.weight_files.saved import load_model, save_model

__all__ = [
    "Cnn", "CnnSettings", "Maniqa", "ManiqaSettings", "QualityModel", "ScoreMaps", "TileModel",
    "TileSettings", "import_maniqa", "load", "load_backbone", "load_model", "save_model",
    "score_maps",
]  # fmt: skip

export_lazily(
    __name__,
    {
        "models.cnn.network": "Cnn CnnSettings",
        "models.custom": "TileModel TileSettings",
        "models.loading": "load",
        "models.maniqa.network": "Maniqa",
        "models.maniqa.settings": "ManiqaSettings",
        "models.quality": "QualityModel ScoreMaps score_maps",
        "models.weight_files.official": "import_maniqa",
        "models.weight_files.pretrained": "load_backbone",
        "models.weight_files.saved": "load_model save_model",
    },
)
