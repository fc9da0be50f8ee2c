"""From a config file or a packaged config's name, and overrides, to checked settings."""

import ast
import difflib
import os
import runpy
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import vld_jax
from vld_jax.models.checkpoints import Checkpoints, locate, read_run
from vld_jax.models.registry import settings_from
from vld_jax.support.errors import InputError, naming
from vld_jax.support.outputs import PathLike
from vld_jax.training.former_defaults import FORMER_BASE_DEFAULTS, FORMER_DEFAULTS
from vld_jax.training.settings import TrainSettings, base_config
from vld_jax.training.starting import stored_model_settings, with_shape_of
from vld_jax.training.variants import BASE_CONFIGS, VARIANTS, architecture

_TRUTH = {"true": True, "1": True, "false": False, "0": False}


def find_config(name: PathLike) -> Path:
    if Path(name).is_file():
        return Path(name)
    package = Path(vld_jax.__file__).parent
    folder = package / "packaged_configs"  # In a wheel
    if not folder.is_dir():
        folder = package.parent / "configs"
    packaged = {path.stem: path for path in sorted(folder.glob("*.py"))}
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
    overrides = dict(overrides or {})
    if isinstance(config, str) and config in VARIANTS:
        changes = VARIANTS[config] | overrides
        return load_settings(BASE_CONFIGS[architecture(config)], changes, workdir)
    path = find_config(config)
    with naming(config):
        given = _read_config(path)
        base = _base_values(given.get("model.name", ""))
        _require_known(given, base)
    if (name := overrides.get("model.name", base["model.name"])) != base["model.name"]:
        # The config's model settings belong to another model.
        given = {key: value for key, value in given.items() if not key.startswith("model.")}
        base, given["pretrained"] = _base_values(name), "none"
    values = base | given
    _require_known(overrides, values)
    former = FORMER_BASE_DEFAULTS | FORMER_DEFAULTS.get(path.stem, {})
    defaults = {name: (values[name], *old) for name, old in former.items() if name not in overrides}
    values |= {name: _parse(name, new, values[name]) for name, new in overrides.items()}
    if "steps" in overrides and "epochs" not in overrides:
        values["epochs"] = 0
    model = {name[6:]: values.pop(name) for name in list(values) if name.startswith("model.")}
    if (init := values["init"]) != "none" and isinstance(init, str):
        # A config that names no model to start from gives only defaults, which that model replaces.
        insisted = set(overrides)
        if given.get("init", "none") == init:
            insisted |= {name for name in given if given[name] != base[name]}
        if "pretrained" not in insisted:
            values["pretrained"] = "none"
        own = [name.removeprefix("model.") for name in insisted if name.startswith("model.")]
        model = with_shape_of(init, _shape_of(init, workdir), model, own)
    return TrainSettings(model=settings_from(model), defaults=defaults, **values)


def _read_config(path: Path) -> dict[str, Any]:
    """The modules beside the file, and in the current folder, can be imported from here on."""
    for folder in map(str, (path.absolute().parent, Path.cwd())):
        if folder not in sys.path:
            sys.path.append(folder)
    try:
        return flatten(dict(runpy.run_path(str(path))["get_config"]().items()))
    except InputError:
        raise
    except Exception as error:  # The file is the user's own code.
        raise InputError(f"its get_config() fails: {type(error).__name__}: {error}") from None


def _base_values(model: str) -> dict[str, Any]:
    return flatten(base_config(model).to_dict())


def _shape_of(init: str, workdir: PathLike | None) -> dict[str, Any]:
    try:
        folder, choices = locate(workdir) if workdir else (Path(), [])
        begun = any(Checkpoints(folder / choice.partition("/")[0]).step for choice in choices)
        stored = read_run(folder)["settings"] if begun else {}
    except InputError:  # There is no run yet.
        stored = {}
    return stored["model"] if stored.get("init") == init else stored_model_settings(init)


def flatten(tree: Any, prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in tree.items():
        nested = hasattr(value, "items")
        flat |= flatten(value, f"{prefix}{name}.") if nested else {prefix + name: value}
    return flat


def _require_known(names: Iterable[str], known: Mapping[str, Any]) -> None:
    for name in names:
        if name not in known:
            close = difflib.get_close_matches(name, known, 1)
            hint = f"did you mean {close[0]}?" if close else f"there are {', '.join(known)}"
            raise InputError(f"there is no setting {name}; {hint}")


def _parse(name: str, value: Any, current: Any) -> Any:
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if not isinstance(value, str):
        return value
    if isinstance(current, str):
        is_none = name in ("pretrained", "init") and value.lower() in ("", "none")
        return "none" if is_none else value
    try:
        if isinstance(current, bool):
            return _TRUTH[value.lower()]
        return float(value) if isinstance(current, float) else ast.literal_eval(value)
    except (KeyError, ValueError, SyntaxError):
        raise InputError(f"the setting {name} is {value!r}; it must be like {current!r}") from None
