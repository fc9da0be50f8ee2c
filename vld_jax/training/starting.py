"""The weights that a run starts from: random ones, a published backbone, or an earlier model's."""

import dataclasses
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from flax import nnx

from vld_jax.models import registry
from vld_jax.models.history import seen_videos
from vld_jax.models.locating import is_network, saved_model_file
from vld_jax.models.maniqa.network import Maniqa
from vld_jax.models.runs import load_run, read_run
from vld_jax.models.weight_files.saved import SEEN_VIDEOS, load_model, read_header
from vld_jax.support.errors import InputError, naming
from vld_jax.support.import_paths import imported
from vld_jax.training.settings import TrainSettings

# These say how a model is trained. All its other settings are its shape.
_RECIPE = ("dropout", "stochastic_depth", "lost")


def stored_model_settings(model: str) -> dict[str, Any]:
    """Of a run, a saved model or a built-in one, without reading its weights."""
    if not is_network(model):
        raise InputError(f"init is {model}, which has no weights to train")
    path = saved_model_file(model)
    stored = read_header(path)["settings"] if path else read_run(model)["settings"]["model"]
    with naming(model):
        return registry.settings_to_dict(registry.settings_from(stored))


def with_shape_of(
    init: str, shape: Mapping[str, Any], wanted: Mapping[str, Any], insisted: Collection[str]
) -> dict[str, Any]:
    """`wanted` with the shape of the model `init`. A setting in `insisted` must already agree."""
    if wanted["name"] != shape["name"]:
        raise InputError(
            f"{init}: model.name is {shape['name']} there and {wanted['name']} here; "
            "choose a config for that model"
        )
    fixed = {name: value for name, value in shape.items() if name not in _RECIPE}
    contradictions = [
        f"model.{name} is {value!r} there and {wanted[name]!r} here"
        for name, value in fixed.items()
        if name in insisted and not np.array_equal(value, wanted[name])
    ]
    if contradictions:
        raise InputError(f"{init}: the model has another shape ({'; '.join(contradictions)})")
    return {**wanted, **fixed}


@dataclasses.dataclass(frozen=True)
class Start:
    model: registry.Model
    origin: dict[str, Any] | None  # For the run's record


def first_model(settings: TrainSettings) -> Start:
    if settings.init != "none":
        return from_earlier(settings.init, settings.model, settings.seed)
    if settings.pretrained != "none":
        start = imported(str(registry.entry_of(settings.model).pretrained), "pretrained")
        return start(settings.pretrained, settings.model, settings.seed)
    return Start(registry.build_model(settings.model, settings.seed), None)


def on_backbone(name: str, settings: registry.Settings, seed: int) -> Start:
    """For MANIQA, a subclass of it, or a model that holds one."""
    from vld_jax.models.weight_files.pretrained import load_backbone  # The hub is slow to import.

    model = registry.build_model(settings, seed)
    parts = [part for _, part in nnx.iter_modules(model) if isinstance(part, Maniqa)]
    if not parts:
        raise InputError("pretrained must be none: this model holds no MANIQA, and so no backbone")
    for part in parts:
        if part.settings.stem_width:
            raise InputError("pretrained must be none: no published backbone has this model's stem")
        load_backbone(part, name)
    return Start(model, {"backbone": name})


def from_earlier(name: str, settings: registry.Settings, seed: int) -> Start:
    wanted = registry.settings_to_dict(settings)
    with_shape_of(name, stored_model_settings(name), wanted, insisted=wanted)
    if path := saved_model_file(name):
        earlier, notes = load_model(path), read_header(path).get("notes", {})
    else:
        earlier, step = load_run(name)
        notes = read_run(name) | {"step": step}
    parameters = registry.flat_parameters(earlier)
    origin: dict[str, Any] = {"model": name, "sha256": registry.weights_digest(parameters)}
    origin |= {key: notes[key] for key in ("step", "imported_from", "started_from") if key in notes}
    origin[SEEN_VIDEOS] = seen_videos(notes)
    return Start(registry.model_from_parameters(settings, parameters), origin)
