"""Models by name, and their parameters as flat dictionaries."""

import dataclasses
import functools
import hashlib
import json
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from flax import nnx
from jax.typing import DTypeLike

from vld_jax.models import checks
from vld_jax.models.cnn.network import Cnn, CnnSettings
from vld_jax.models.custom import TileModel, TileSettings, model_class
from vld_jax.models.fast.network import Fast, FastSettings
from vld_jax.models.maniqa.network import Maniqa, ManiqaSettings
from vld_jax.models.precision import DTYPES, dtype_name
from vld_jax.models.shapes import Shape, check_tensors
from vld_jax.support.errors import InputError
from vld_jax.support.import_paths import is_import_path

Settings = ManiqaSettings | CnnSettings | FastSettings | TileSettings
Model = Cnn | Fast | TileModel


@dataclasses.dataclass(frozen=True)
class ModelEntry:
    """All that differs between models. The code that it names builds on this, so it gives paths."""

    settings: Any
    network: Any
    tasks: tuple[str, ...] = ("lists",)  # The kinds of record that it can learn from
    maps: str = "vld_jax.models.quality:tile_maps"  # Its scores within a picture, in JAX
    has_tiles: bool = True
    has_official_names: bool = False  # For its tensors, in PyTorch
    scorer: str = "vld_jax.scoring.tile_scorer:make_scorer"
    pretrained: str | None = None  # How it starts from the setting `pretrained`, if it can


_ON_BACKBONE = "vld_jax.training.starting:on_backbone"
ENTRIES = {
    "maniqa": ModelEntry(
        ManiqaSettings,
        Maniqa,
        maps="vld_jax.models.quality:token_maps",
        has_official_names=True,
        pretrained=_ON_BACKBONE,
    ),
    "cnn": ModelEntry(CnnSettings, Cnn),
    "fast": ModelEntry(
        FastSettings,
        Fast,
        tasks=("pairs", "survivors"),
        maps="vld_jax.models.quality:block_maps",
        has_tiles=False,
        scorer="vld_jax.scoring.fast_scorer:make_scorer",
        pretrained="vld_jax.training.starting:from_earlier",
    ),
}


def architecture_name(settings: Settings) -> str:
    if import_path := getattr(settings, "name", ""):
        return import_path
    return next(name for name, entry in ENTRIES.items() if isinstance(settings, entry.settings))


def entry_of(settings: Settings) -> ModelEntry:
    return _entry_named(architecture_name(settings))


def _entry_named(name: Any) -> ModelEntry:
    """For a built-in name or an import path."""
    if is_import_path(name):
        network = model_class(name)
        return ModelEntry(_with_name(network.Settings), network, pretrained=_ON_BACKBONE)
    choices = f"one of {', '.join(ENTRIES)}, or an import path"
    checks.require(isinstance(name, str) and name in ENTRIES, "name", name, choices)
    return ENTRIES[name]


@functools.cache
def _with_name(settings_class: type) -> type:
    """The settings of a user's model hold its import path, and MANIQA's have no field for it."""
    if issubclass(settings_class, TileSettings):
        return settings_class
    fields = [("name", str, dataclasses.field(default=""))]
    return dataclasses.make_dataclass("Settings", fields, bases=(settings_class,), frozen=True)


def is_subclass(name: str, base: str) -> bool:
    """Of two models, each by its built-in name or its import path."""
    return issubclass(_entry_named(name).network, _entry_named(base).network)


def settings_from(mapping: Mapping[str, Any]) -> Settings:
    """From "name" and any of that architecture's fields."""
    fields = dict(mapping.items())
    name = fields.pop("name", None)
    settings_class = _entry_named(name).settings
    if is_import_path(name):
        fields["name"] = name
    known = [field.name for field in dataclasses.fields(settings_class)]
    if unknown := [field for field in fields if field not in known]:
        raise InputError(
            f"the model {name} has no setting {', '.join(unknown)}; it has {', '.join(known)}"
        )
    return settings_class(**{k: tuple(v) if isinstance(v, list) else v for k, v in fields.items()})


def settings_to_dict(settings: Settings) -> dict[str, Any]:
    return {"name": architecture_name(settings), **dataclasses.asdict(settings)}


def build_model(
    settings: Settings, seed: int = 0, dtype: DTypeLike = jnp.float32, remat: bool = False
) -> Model:
    network = entry_of(settings).network
    return network(settings, rngs=nnx.Rngs(jax.random.key(seed)), dtype=dtype, remat=remat)


def _variables(model: nnx.Module) -> dict[str, nnx.Variable]:
    return {
        ".".join(map(str, path)): variable
        for path, variable in nnx.to_flat_state(nnx.state(model, nnx.Param))
    }


def flat_parameters(model: nnx.Module) -> dict[str, jax.Array]:
    return {name: variable.get_value() for name, variable in _variables(model).items()}


def weights_digest(parameters: Mapping[str, Any]) -> str:
    """Of the weights alone, so that a run and its export have the same."""
    digest = hashlib.sha256()
    for name in sorted(parameters):
        digest.update(np.asarray(parameters[name], "<f4").tobytes())
    return digest.hexdigest()


def own_settings(settings: Settings) -> dict[str, Any]:
    """Those at their defaults are left out, as more may be added."""
    defaults = settings_to_dict(settings_from({"name": architecture_name(settings)}))
    return {
        name: each for name, each in settings_to_dict(settings).items() if each != defaults[name]
    }


def identity(model: Model) -> dict[str, object]:
    """What its scores depend on."""
    own, name = own_settings(model.settings), architecture_name(model.settings)
    parts = json.dumps(own, sort_keys=True) + weights_digest(flat_parameters(model))
    digest = hashlib.sha256(parts.encode()).hexdigest()[:16]
    return {"model": f"{name} {digest}", "--dtype": dtype_name(model.dtype)}


def parameter_shapes(model: nnx.Module) -> dict[str, Shape]:
    return {name: tuple(value.shape) for name, value in flat_parameters(model).items()}


def set_parameters(model: nnx.Module, flat: Mapping[str, Any]) -> None:
    """Replaces every parameter in place, or none if the tensors do not fit."""
    check_tensors(flat, parameter_shapes(model))
    for name, variable in _variables(model).items():
        variable.set_value(jnp.asarray(flat[name], jnp.float32))


def empty_model(settings: Settings, dtype: DTypeLike = jnp.float32, remat: bool = False) -> Model:
    """A model whose parameters have shapes but no values."""
    return nnx.clone(_traced(entry_of(settings).network, settings, dtype_name(dtype), remat))


@functools.lru_cache(maxsize=16)
def _traced(network: Any, settings: Settings, dtype: Any, remat: bool) -> Model:
    """`network` is only part of the key, since a user's class may be defined anew."""
    return nnx.eval_shape(lambda: build_model(settings, dtype=dtype, remat=remat))


def model_from_parameters(
    settings: Settings, flat: Mapping[str, Any], dtype: DTypeLike = jnp.float32, remat: bool = False
) -> Model:
    model = empty_model(settings, dtype, remat)
    set_parameters(model, flat)
    return model


def computing_in(model: Model, dtype: str) -> Model:
    """The same parameters, in one of `precision.DTYPES`."""
    if dtype not in DTYPES:
        raise InputError(f"dtype is {dtype!r}; it must be one of {', '.join(DTYPES)}")
    if dtype_name(model.dtype) == dtype:
        return model
    return model_from_parameters(model.settings, flat_parameters(model), dtype)
