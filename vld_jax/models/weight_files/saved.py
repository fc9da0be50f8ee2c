"""A saved model: one safetensors file, with its settings in the metadata."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import safetensors.numpy

from vld_jax.models import registry
from vld_jax.models.shapes import check_values
from vld_jax.models.weight_files.tensors import (
    first_bytes,
    is_safetensors,
    open_safetensors,
    read_safetensors,
)
from vld_jax.support.errors import InputError, naming
from vld_jax.support.outputs import PathLike, prepare_output, to_json, write_bytes
from vld_jax.support.overwriting import OverwriteRule
from vld_jax.support.storage import readable_path

FORMAT_VERSION = 1
METADATA_KEY = "vld_jax"  # One entry: safetensors would write several in a random order.
SEEN_VIDEOS = "seen_videos"  # In the notes: the split of each, by its fingerprint

_FOREIGN = (
    "not a model saved by vld_jax; "
    "convert an official MANIQA checkpoint with `vld import-maniqa CHECKPOINT OUT`"
)


def save_model(
    path: PathLike,
    model: registry.Model,
    notes: Mapping[str, Any] | None = None,
    *,
    overwrite: bool = False,
) -> None:
    """`notes` says where the weights came from."""
    prepare_output(path, rule := OverwriteRule(overwrite))
    header = {
        "format_version": FORMAT_VERSION,
        "settings": registry.settings_to_dict(model.settings),
        "notes": notes or {},
    }
    tensors = {
        name: np.asarray(value, np.float32, order="C")
        for name, value in registry.flat_parameters(model).items()
    }
    write_bytes(path, safetensors.numpy.save(tensors, {METADATA_KEY: to_json(header)}), rule)


def read_header(path: PathLike) -> dict[str, Any]:
    """The format version, settings and notes, without the tensors."""
    path = readable_path(path)
    start = first_bytes(path)
    if not is_safetensors(start):
        raise InputError(f"{path}: {_FOREIGN if len(start) > 8 else 'the file is cut off'}")
    with open_safetensors(path) as file:
        text = (file.metadata() or {}).get(METADATA_KEY)
    if text is None:
        raise InputError(f"{path}: {_FOREIGN}")
    try:
        header = json.loads(text)
        newer = header["format_version"] > FORMAT_VERSION
        readable = newer or isinstance(header["settings"], dict)
    except (ValueError, KeyError, TypeError):
        readable = False
    if not readable:
        raise InputError(f"{path}: the model's settings are damaged")
    if newer:
        raise InputError(
            f"{path}: the model has format version {header['format_version']}, and this vld_jax "
            f"reads up to {FORMAT_VERSION}; upgrade vld_jax"
        )
    return header


def load_model(path: PathLike) -> registry.Model:
    path = readable_path(path)
    with naming(path):
        settings = registry.settings_from(read_header(path)["settings"])
        tensors = read_safetensors(path)
        check_values(tensors)
        return registry.model_from_parameters(settings, tensors)
