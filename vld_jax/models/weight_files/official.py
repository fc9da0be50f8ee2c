"""Importing a checkpoint of the official PyTorch MANIQA."""

import dataclasses
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from vld_jax.models import registry
from vld_jax.models.maniqa.settings import ManiqaSettings
from vld_jax.models.weight_files.hub import COLLECTION, from_collection
from vld_jax.models.weight_files.layouts import OFFICIAL_MANIQA
from vld_jax.models.weight_files.saved import SEEN_VIDEOS, save_model
from vld_jax.models.weight_files.tensors import (
    first_bytes,
    is_safetensors,
    open_safetensors,
    read_safetensors,
)
from vld_jax.models.weight_files.torch_file import Checkpoint, read_torch_file
from vld_jax.support.console import notice
from vld_jax.support.errors import InputError, naming
from vld_jax.support.outputs import PathLike, prepare_output
from vld_jax.support.overwriting import OverwriteRule
from vld_jax.support.storage import readable_path

SETTINGS_KEY = "vld_jax_settings"  # In the metadata of a state dict that we exported
# Published weights never saw the DCTT pattern.
OFFICIAL_SETTINGS = ManiqaSettings(lost="plain")
PUBLISHED_SCALES = {
    "MANIQA_PIPAL-ae6d356b.pth": 0.13,
    "ckpt_koniq10k.pt": 0.8,
    "ckpt_kadid10k.pt": 0.8,
}


def import_maniqa(
    checkpoint: PathLike, output: PathLike, scale: float | None = None, *, overwrite: bool = False
) -> None:
    """Converts a .pt, .pth or safetensors checkpoint into a saved model.

    A name in `PUBLISHED_SCALES` that is no file here is downloaded.
    """
    path, name = readable_path(checkpoint), str(checkpoint).removeprefix(f"{COLLECTION}/")
    prepare_output(output, OverwriteRule(overwrite, [path]))
    if name in PUBLISHED_SCALES and not path.exists():
        path = from_collection(name, "download it yourself, and give the file")
        scale = PUBLISHED_SCALES[name] if scale is None else scale
    tensors, numbers = _read_checkpoint(path)
    metadata = _metadata(path)
    recorded = _recorded_settings(path, metadata)
    stored = recorded.scale if recorded else numbers.get("swintransformer1.scale")
    known = stored if scale is None else scale
    settings = recorded or OFFICIAL_SETTINGS
    if known is not None:
        settings = dataclasses.replace(settings, scale=known)
    with naming(path):
        model = from_official(tensors, settings)
    notes = {"imported_from": path.name, "scale_assumed": known is None}
    if seen := metadata.get(SEEN_VIDEOS):
        notes[SEEN_VIDEOS] = json.loads(seen)
    save_model(output, model, notes, overwrite=overwrite)
    if known is None:
        notice(
            f"{path} does not record its SSTB scale, so {settings.scale} was assumed. A wrong "
            "scale gives wrong scores: the PIPAL checkpoint needs --scale 0.13."
        )
    elif stored not in (None, known):
        notice(f"{path} records an SSTB scale of {stored}; using {known}, as asked.")


def from_official(tensors: Mapping[str, np.ndarray], settings: ManiqaSettings) -> registry.Model:
    model = registry.empty_model(settings)
    shapes = registry.parameter_shapes(model)
    registry.set_parameters(model, OFFICIAL_MANIQA.convert(tensors, shapes, settings.heads))
    return model


def _metadata(path: Path) -> dict[str, str]:
    if not is_safetensors(first_bytes(path)):
        return {}
    with open_safetensors(path) as file:
        return file.metadata() or {}


def _recorded_settings(path: Path, metadata: Mapping[str, str]) -> ManiqaSettings | None:
    if (text := metadata.get(SETTINGS_KEY)) is None:
        return None
    try:
        settings: Any = registry.settings_from(json.loads(text) | {"name": "maniqa"})
    except (ValueError, TypeError) as error:
        raise InputError(f"{path}: the model's settings are damaged ({error})") from None
    return settings


def _read_checkpoint(path: Path) -> Checkpoint:
    if not is_safetensors(first_bytes(path)):
        return read_torch_file(path)
    tensors = {name.removeprefix("module."): v for name, v in read_safetensors(path).items()}
    if "head.score.out.kernel" in tensors:
        raise InputError(f"{path}: this is already a vld_jax model; give it to --model as it is")
    return Checkpoint(tensors, {})
