"""Small models and inputs that the tests share."""

from pathlib import Path

import jax
import numpy as np

from vld_jax.models import registry
from vld_jax.models.maniqa.network import ManiqaSettings
from vld_jax.models.weight_files.layouts import OFFICIAL_MANIQA

FIXTURES = Path(__file__).parent / "fixtures"
HUB_NAME = "google/vit-base-patch16-224"
DINOV2_NAME = "facebook/dinov2-small"

TINY = ManiqaSettings(
    tile=32, width=8, heads=2, feature_blocks=(0, 1), window=2, swin_heads=2, swin_mlp=8
)

score = jax.jit(lambda model, tiles, keys=None: model(tiles, keys))


def pixels(count, tile=32):
    return np.random.RandomState(0).randint(0, 256, (count, tile, tile, 3)).astype(np.uint8)


def thinned(block_outputs):
    return block_outputs[::23, :, ::37]


def official_tensors():
    """A state dict for TINY. The golden test holds these names and shapes to the real ones."""
    random = np.random.RandomState(0)
    return {
        OFFICIAL_MANIQA.names_in_file(name)[0]: random.standard_normal(
            OFFICIAL_MANIQA.shape_in_file(name, shape, TINY.heads)
        ).astype(np.float32)
        for name, shape in registry.parameter_shapes(registry.empty_model(TINY)).items()
    }
