"""From a config file or a packaged config's name, and overrides, to checked settings."""

import difflib
import os
import runpy
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from absl import flags
from ml_collections import ConfigDict, config_dict, config_flags

import vld_jax
from vld_jax.models import registry
from vld_jax.models.runs import has_checkpoint, read_run
from vld_jax.support.errors import InputError, naming
from vld_jax.support.import_paths import allow_imports_from
from vld_jax.support.locations import PathLike
from vld_jax.training.settings import (
    LOSS_SETTINGS,
    Origin,
    TrainSettings,
    base_config,
    flatten,
    model_part,
    settings_from_flat,
    stated_in,
)
from vld_jax.training.starting import stored_model_settings, with_shape_of
from vld_jax.training.variants import BASE_CONFIGS, VARIANTS, architecture


def _packaged_configs() -> dict[str, Path]:
    package = Path(vld_jax.__file__).parent
    folder = package / "packaged_configs"  # In a wheel
    if not folder.is_dir():
        folder = package.parent / "configs"
    return {path.stem: path for path in sorted(folder.glob("*.py"))}


def find_config(name: PathLike) -> Path:
    if Path(name).is_file():
        return Path(name)
    packaged = _packaged_configs()
    if Path(name).parent in (Path(), Path("configs")) and Path(name).stem in packaged:
        return packaged[Path(name).stem]
    names = ", ".join([*packaged, *VARIANTS])
    raise InputError(f"{name}: no such config; give a file, or one of {names}")


def load_settings(
    config: PathLike, overrides: Mapping[str, Any] | None = None, workdir: PathLike | None = None
) -> TrainSettings:
    """`overrides` has names such as "steps" and "model.tile". Values may be given as text.

    With `workdir`, the run there can resume even if the model that it started from is gone.
    """
    name, overrides = Path(config).name.removesuffix(".py"), dict(overrides or {})
    if isinstance(config, str) and config in VARIANTS:
        config, overrides = BASE_CONFIGS[architecture(config)], VARIANTS[config] | overrides
    path = find_config(config)
    with naming(config):
        given, in_file = _read_config(path)
        base = flatten(base_config(given.get("model.name", "")))
        _require_known((name for name in given if not name.startswith(LOSS_SETTINGS)), base)
    if (model := overrides.get("model.name", base["model.name"])) != base["model.name"]:
        if registry.is_subclass(model, base["model.name"]):
            given["model.name"] = model
        else:  # The config's model settings belong to another model.
            given = {key: value for key, value in given.items() if not key.startswith("model.")}
            given["pretrained"] = "none"
        base = flatten(base_config(model))
    # A length that is asked for replaces those that the config gives in other units.
    if "steps" in overrides:
        overrides = {"epochs": 0, "examples": 0} | overrides
    elif str(overrides.get("examples", 0)) != "0":
        overrides = {"epochs": 0, "steps": overrides["examples"]} | overrides
    values = _overridden(base | given, overrides)
    if (init := values["init"]) != "none" and isinstance(init, str):
        # A config that names no model to start from gives only defaults, which that model replaces.
        insisted = set(overrides)
        if given.get("init", "none") == init:
            insisted |= {key for key in given if given[key] != base.get(key)}
        if "pretrained" not in insisted:
            values["pretrained"] = "none"
        own = model_part(dict.fromkeys(insisted))
        shape = with_shape_of(init, _shape_of(init, workdir), model_part(values), own)
        values |= flatten({"model": shape})
    stated = {*overrides, *(() if _is_packaged(path) else in_file)}
    defaults = {key: value for key, value in values.items() if key not in stated}
    return settings_from_flat(values, Origin(name, defaults))


def _is_packaged(path: Path) -> bool:
    """Its values are then a release's defaults, which the next release may change."""
    packaged = _packaged_configs().get(path.stem)
    return packaged is not None and packaged.read_bytes() == path.read_bytes()


def _read_config(path: Path) -> tuple[dict[str, Any], set[str]]:
    """Its values, and the names of those that it sets itself.

    The modules beside the file, and in the current folder, can be imported from here on.
    """
    allow_imports_from(path.absolute().parent, Path.cwd())
    try:
        config = runpy.run_path(str(path))["get_config"]()
        return flatten(config), stated_in(config)
    except InputError:
        raise
    except Exception as error:  # The file is the user's own code.
        raise InputError(f"its get_config() fails: {type(error).__name__}: {error}") from None


def _overridden(values: dict[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Text is read as the type that its setting has."""
    _require_known(overrides, values)
    values = dict(values)
    for name, value in overrides.items():
        value = os.fspath(value) if isinstance(value, os.PathLike) else value
        if isinstance(value, str) and not isinstance(values[name], str):
            value = _parsed(name, value, like=values[name])
        is_none = name in ("pretrained", "init") and str(value).lower() in ("", "none")
        values[name] = "none" if is_none else value
    return values


def _parsed(name: str, text: str, like: Any) -> Any:
    arguments, parser = ["vld", f"--config.value={text}"], flags.FlagValues()
    kind: type = {list: tuple, type(None): object}.get(type(like), type(like))
    if kind is int and name.startswith("model.") and set(text) & set(".e"):
        kind = float  # A user's own model may give a float the default 0.
    config = ConfigDict({"value": config_dict.placeholder(kind)})
    config_flags.DEFINE_config_dict("config", config, flag_values=parser, sys_argv=arguments)
    try:
        parser(arguments)
    except flags.Error:
        need = f"of type {type(like).__name__}, like {like!r}"
        raise InputError(f"the setting {name} is {text!r}; it must be {need}") from None
    return config.value


def _shape_of(init: str, workdir: PathLike | None) -> dict[str, Any]:
    stored = read_run(workdir)["settings"] if workdir and has_checkpoint(workdir) else {}
    return stored["model"] if stored.get("init") == init else stored_model_settings(init)


def _require_known(names: Iterable[str], known: Mapping[str, Any]) -> None:
    for name in names:
        if name not in known:
            close = difflib.get_close_matches(name, known, 1)
            hint = f"did you mean {close[0]}?" if close else f"there are {', '.join(known)}"
            raise InputError(f"there is no setting {name}; {hint}")
