"""DINOv2 as a plain ViT: what it has besides folds into the neighbouring weights."""

import re

import numpy as np

from vld_jax.support.errors import InputError

IMAGENET_MEAN = np.array([0.485, 0.456, 0.406], np.float32)
IMAGENET_DEVIATION = np.array([0.229, 0.224, 0.225], np.float32)

# Its tokens are about 0.04 in size, and its folded weights 0.003, which Adam's steps would swamp.
# Each block normalises its input, so the tokens can be enlarged throughout.
TOKEN_GAIN = 16

_PROJECTION = "embeddings.patch_embeddings.projection"
_SCALE = re.compile(r"(encoder\.layer\.\d+)\.layer_scale([12])\.lambda1")
_SCALED_LAYERS = {"1": "attention.output.dense", "2": "output.dense"}
_VIT_NAMES = {
    ".norm1.": ".layernorm_before.",
    ".norm2.": ".layernorm_after.",
    ".mlp.fc1.": ".intermediate.dense.",
    ".mlp.fc2.": ".output.dense.",
}

Tensors = dict[str, np.ndarray]


def is_dinov2(tensors: Tensors) -> bool:
    return any(map(_SCALE.fullmatch, tensors))


def as_plain_vit(tensors: Tensors) -> Tensors:
    """From a Hugging Face Dinov2Model to a ViTModel that takes RGB in −1…1."""
    plain = {_vit_name(name): values for name, values in tensors.items()}
    try:
        for match in filter(None, map(_SCALE.fullmatch, tensors)):
            _fold_layer_scale(plain, match[0], f"{match[1]}.{_SCALED_LAYERS[match[2]]}")
        _fold_normalisation(plain)
        plain |= {
            name: TOKEN_GAIN * plain[name] for name in plain if name.startswith("embeddings.")
        }
    except (KeyError, ValueError, IndexError) as error:
        raise InputError(f"this DINOv2 has a missing or misshapen tensor ({error})") from None
    return plain


def _vit_name(name: str) -> str:
    for old, new in _VIT_NAMES.items():
        name = name.replace(old, new)
    return name


def _fold_layer_scale(tensors: Tensors, name: str, layer: str) -> None:
    scale = TOKEN_GAIN * tensors.pop(name).astype(np.float32)
    tensors[f"{layer}.weight"] = scale[:, None] * tensors[f"{layer}.weight"]
    tensors[f"{layer}.bias"] = scale * tensors[f"{layer}.bias"]


def _fold_normalisation(tensors: Tensors) -> None:
    """DINOv2 was trained on (x − mean) / deviation, with x in 0…1."""
    weight, bias = (
        tensors[f"{_PROJECTION}.{leaf}"].astype(np.float32) for leaf in ("weight", "bias")
    )
    gain, offset = 0.5 / IMAGENET_DEVIATION, (0.5 - IMAGENET_MEAN) / IMAGENET_DEVIATION
    tensors[f"{_PROJECTION}.weight"] = weight * gain[:, None, None]
    tensors[f"{_PROJECTION}.bias"] = bias + weight.sum(axis=(2, 3)) @ offset
