"""MANIQA's weights under the names, and in the shapes, of the official PyTorch model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import safetensors.numpy

from vld_jax.models import registry
from vld_jax.models.weight_files.layouts import OFFICIAL_MANIQA
from vld_jax.models.weight_files.official import SETTINGS_KEY
from vld_jax.models.weight_files.saved import SEEN_VIDEOS
from vld_jax.support.console import notice
from vld_jax.support.errors import InputError
from vld_jax.support.outputs import PathLike, to_json, write_bytes
from vld_jax.support.overwriting import REFUSE, OverwriteRule

_BEYOND_THE_PAPER = {
    "tab_norm": "tab_norm",
    "stem_width": "a stem",
    "previous": "a previous picture",
}


def write_state_dict(
    path: PathLike, model: Any, notes: Mapping[str, Any], rule: OverwriteRule = REFUSE
) -> None:
    """A safetensors file. Its metadata holds the settings, which a state dict cannot."""
    if not registry.entry_of(model.settings).has_official_names:
        name = registry.architecture_name(model.settings)
        raise InputError(f"{path}: only MANIQA has official PyTorch names, and this is {name}")
    if not str(path).endswith(".safetensors"):
        raise InputError(f"{path}: the state dict is a safetensors file; end its name so")
    parameters = {name: np.asarray(each) for name, each in registry.flat_parameters(model).items()}
    tensors = OFFICIAL_MANIQA.export(parameters, model.settings.heads)
    metadata = {SETTINGS_KEY: to_json(registry.settings_to_dict(model.settings))}
    if SEEN_VIDEOS in notes:
        metadata[SEEN_VIDEOS] = to_json(notes[SEEN_VIDEOS])
    write_bytes(path, safetensors.numpy.save(tensors, metadata), rule)
    for setting, part in _BEYOND_THE_PAPER.items():
        if getattr(model.settings, setting):
            notice(f"{path}: this model has {part}, which the official code lacks and would need")
