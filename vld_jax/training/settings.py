"""Every training setting, with its default and its range. A config file changes some of them."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from ml_collections import ConfigDict

from vld_jax.data.labels import AGGREGATIONS
from vld_jax.data.mixture import parse_mixture
from vld_jax.data.names import record_kind
from vld_jax.models import registry
from vld_jax.models.precision import DTYPES
from vld_jax.support.errors import InputError
from vld_jax.support.import_paths import is_import_path

OPTIMIZERS = ("adam", "sgd", "muon")
LOSS_SETTINGS = "loss_settings."  # The user chooses the names that begin so.


def _setting(default: Any, *allowed: Any, free: bool = False) -> Any:
    """`allowed` is the choices, or the lowest and highest. A free one may change on resume."""
    return dataclasses.field(default=default, metadata={"allowed": allowed, "free": free})


class Origin(NamedTuple):
    """Where settings came from, which decides those that a resumed run takes from its record."""

    config: str
    defaults: Mapping[str, Any]  # Those that the user did not state, by their dotted names


@dataclasses.dataclass(frozen=True)
class TrainSettings:
    """docs/training.md explains each. For a new one, see `_BEFORE_THEY_EXISTED` in workdir.py."""

    model: Any  # Of the class that its entry names
    pretrained: str = _setting("none")
    seed: int = _setting(0, 0, 2**31 - 1)
    steps: int = _setting(1000, 1, math.inf, free=True)
    batch_size: int = _setting(8, 1, math.inf)
    repeat_batch: bool = _setting(False)

    data_dir: str = _setting("", free=True)
    dataset: str = _setting("qp37")
    workers: int = _setting(0, 0, 1024, free=True)

    # MANIQA and the CNN
    inter_share: float = _setting(0.5, 0, 1)
    labels: str = _setting("minimum", *AGGREGATIONS, "picture")
    damage_focus: float = _setting(0.0, 0, 1)
    crops_per_list: int = _setting(0, 0, math.inf)
    cache_gb: float = _setting(64.0, 0, math.inf, free=True)
    error: str = _setting("squared", "squared", "absolute")
    alpha: float = _setting(0.5, 0, 1)
    delta: float = _setting(0.05, 0, 1)

    # fast
    damage_weight: float = _setting(0.3, 0, math.inf)
    keep_late: float = _setting(1.0, 0, 1)
    keep_subtle: float = _setting(1.0, 0, 1)
    keep_extreme: float = _setting(1.0, 0.01, 1)
    max_pairs: int = _setting(0, 0, math.inf)

    optimizer: str = _setting("adam")
    learning_rate: float = _setting(1e-5, 0, math.inf, free=True)
    weight_decay: float = _setting(0.0, 0, math.inf)
    warmup_steps: int = _setting(0, 0, math.inf, free=True)
    decay_share: float = _setting(0.0, 0, 1, free=True)
    clip_norm: float = _setting(0.0, 0, math.inf, free=True)

    devices: int = _setting(0, 0, math.inf, free=True)
    sharding: str = _setting("data", "data", "fsdp", free=True)
    dtype: str = _setting("float32", *DTYPES)
    remat: bool = _setting(False, free=True)
    accumulation: int = _setting(1, 1, math.inf, free=True)

    log_every: int = _setting(50, 1, math.inf, free=True)
    checkpoint_every: int = _setting(500, 1, math.inf, free=True)
    validate_every: int = _setting(500, 0, math.inf, free=True)
    validate_at_end: bool = _setting(True, free=True)
    validation_lists: int = _setting(100, 1, math.inf)
    best_by: str = _setting("list_accuracy", "srocc", "plcc", "list_accuracy")

    microbatch: int = _setting(0, 0, math.inf, free=True)
    fill_devices: bool = _setting(False, free=True)

    init: str = _setting("none")
    freeze: str = _setting("")
    rate_factors: str = _setting("", free=True)
    loss: str = _setting("")
    cosine_period: int = _setting(0, 0, math.inf, free=True)
    epochs: int = _setting(0, 0, math.inf, free=True)
    fresh_flips: int = _setting(0, 0, 1024)
    faint_focus: float = _setting(0.0, 0, 1)
    max_skipped_steps: int = _setting(20, 1, math.inf, free=True)
    keep_checkpoints: int = _setting(3, 1, math.inf, free=True)
    validation_stride: int = _setting(0, 0, 8192)
    fill_validation: bool = _setting(True)
    split_by_host: bool = _setting(False, free=True)
    examples: int = _setting(0, 0, math.inf, free=True)
    candidates: int = _setting(1, 1, 1024)
    ema_decay: float = _setting(0.0, 0, 0.999999)
    writer: str = _setting("", free=True)
    loss_settings: Mapping[str, Any] = dataclasses.field(default_factory=dict, hash=False)

    origin: Origin = dataclasses.field(  # No setting
        default_factory=lambda: Origin("", _FIXED_DEFAULTS), compare=False, repr=False
    )

    def __post_init__(self) -> None:
        for field in _FIELDS:
            _check(field, getattr(self, field.name))
        name, entry = registry.architecture_name(self.model), registry.entry_of(self.model)
        if self.pretrained != "none" and not entry.pretrained:
            raise InputError(f"pretrained must be none: only MANIQA has a backbone, not {name}")
        if self.pretrained != "none" and self.init != "none":
            raise InputError("pretrained must be none when init is set, which gives every weight")
        if self.records not in entry.tasks:
            raise InputError(f"the model {name} cannot train on the dataset {self.dataset}")
        if self.epochs and self.records != "lists":
            raise InputError("epochs counts tiles, and fast has none; set steps")
        if self.candidates > 1 and self.records != "lists":
            raise InputError(f"candidates must be 1: the dataset {self.dataset} holds no lists")
        for name, value in self.loss_settings.items():
            values = value if isinstance(value, list | tuple) else [value]
            if not all(isinstance(each, bool | int | float | str) for each in values):
                raise InputError(
                    f"the setting {LOSS_SETTINGS}{name} is {value!r}; "
                    "it must be a number, a text, true or false, or a tuple of those"
                )
        if self.records == "lists" and self.validation_stride > self.model.tile:
            raise InputError(f"validation_stride must be at most the tile, {self.model.tile}")
        if self.optimizer not in OPTIMIZERS and not is_import_path(self.optimizer):
            raise InputError(
                f"the setting optimizer is {self.optimizer!r}; it must be one of "
                f"{', '.join(OPTIMIZERS)}, or an import path such as optax.lion"
            )
        for name in ("loss", "writer"):
            if (path := getattr(self, name)) and not is_import_path(path):
                raise InputError(
                    f"the setting {name} is {path!r}; it must be an import path such as mine:{name}"
                )

    @property
    def records(self) -> str:
        """What the datasets hold: lists, pairs or survivors."""
        return record_kind(parse_mixture(self.dataset)[0].name)

    def to_dict(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in _FIELDS}
        values["loss_settings"] = dict(self.loss_settings)
        return {"model": registry.settings_to_dict(self.model)} | values

    def for_devices(self, count: int) -> "TrainSettings":
        """With `fill_devices`, the batch grows until it divides among them."""
        if not self.fill_devices:
            return self
        return dataclasses.replace(self, batch_size=-(-self.batch_size // count) * count)


_FIELDS = [field for field in dataclasses.fields(TrainSettings) if field.metadata]
FREE_SETTINGS = {field.name for field in _FIELDS if field.metadata["free"]}
# These say where a run works and what it reports, and do not change what it learns.
PLACE_SETTINGS = {
    *("data_dir", "workers", "cache_gb", "devices", "sharding", "remat", "accumulation"),
    *("microbatch", "log_every", "checkpoint_every", "keep_checkpoints", "writer"),
}
SETTING_DEFAULTS: dict[str, Any] = {field.name: field.default for field in _FIELDS}
_FIXED_DEFAULTS: dict[str, Any] = {
    n: value for n, value in SETTING_DEFAULTS.items() if n not in FREE_SETTINGS
}


def _check(field: dataclasses.Field, value: Any) -> None:
    kind, allowed = type(field.default), field.metadata["allowed"]
    if type(value) is not kind and (kind, type(value)) != (float, int):
        need = f"of type {kind.__name__}"
    elif allowed and kind is str and value not in allowed:
        need = f"one of {', '.join(allowed)}"
    elif allowed and kind is not str and not (allowed[0] <= value <= min(allowed[1], 1e38)):
        need = (
            f"{allowed[0]} or more" if allowed[1] == math.inf else "from {} to {}".format(*allowed)
        )
    else:
        return
    raise InputError(f"the setting {field.name} is {value!r}; it must be {need}")


def flatten(tree: Any, prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in tree.items():
        nested = hasattr(value, "items")
        flat |= flatten(value, f"{prefix}{name}.") if nested else {prefix + name: value}
    return flat


def model_part(flat: Mapping[str, Any]) -> dict[str, Any]:
    return _part(flat, "model.")


def _part(flat: Mapping[str, Any], prefix: str) -> dict[str, Any]:
    return {n.removeprefix(prefix): value for n, value in flat.items() if n.startswith(prefix)}


def settings_from_flat(flat: Mapping[str, Any], origin: Origin) -> TrainSettings:
    own = {name: flat[name] for name in SETTING_DEFAULTS}
    own["loss_settings"] = _part(flat, LOSS_SETTINGS)
    return TrainSettings(registry.settings_from(model_part(flat)), **own, origin=origin)


class _Config(ConfigDict):
    """Notes what a config file sets, even to a default."""

    def __setitem__(self, name: str, value: Any) -> None:
        super().__setitem__(name, value)
        self.note_stated({*getattr(self, "_stated", ()), name})

    def note_stated(self, names: set[str]) -> None:
        object.__setattr__(self, "_stated", names)  # The usual way would make it a setting.


def stated_in(config: Mapping[str, Any]) -> set[str]:
    """The dotted names that were set. In a config that is not from `base_config`, that is all."""
    if not isinstance(config, _Config):
        return set(flatten(config))
    in_model = stated_in(config["model"]) if "model" in config else ()
    return (
        config._stated
        | {f"model.{name}" for name in in_model}
        | set(flatten(config.get("loss_settings", {}), LOSS_SETTINGS))
    )


def base_config(model: str) -> ConfigDict:
    """The defaults, for a config file to change."""
    fields = _Config(registry.settings_to_dict(registry.settings_from({"name": model})))
    config = _Config({"model": fields, "loss_settings": ConfigDict()} | SETTING_DEFAULTS)
    fields.note_stated(set())
    config.note_stated(set())
    return config
