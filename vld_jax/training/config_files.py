"""From a config file or a packaged config's name, and overrides, to checked settings."""

import ast
import difflib
import runpy
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import vld_jax
from vld_jax.errors import InputError, naming
from vld_jax.models.registry import settings_from
from vld_jax.outputs import PathLike
from vld_jax.training.former_defaults import FORMER_DEFAULTS
from vld_jax.training.settings import TrainSettings, base_config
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


def load_settings(config: PathLike, overrides: Mapping[str, Any] | None = None) -> TrainSettings:
    """`overrides` has names such as "steps" and "model.tile". Values may be given as text."""
    if isinstance(config, str) and config in VARIANTS:
        changes = {**VARIANTS[config], **(overrides or {})}
        return load_settings(BASE_CONFIGS[architecture(config)], changes)
    path = find_config(config)
    with naming(config):
        try:
            given = flatten(dict(runpy.run_path(str(path))["get_config"]().items()))
        except InputError:
            raise
        except Exception as error:  # The file is the user's own code.
            raise InputError(f"its get_config() fails: {type(error).__name__}: {error}") from None
        values = flatten(base_config(given.get("model.name", "")).to_dict())
        _require_known(given, values)
        values |= given
    _require_known(overrides or {}, values)
    defaults = {
        name: (values[name], *former)
        for name, former in FORMER_DEFAULTS.get(path.stem, {}).items()
        if name not in (overrides or {})
    }
    values |= {name: _parse(name, new, values[name]) for name, new in (overrides or {}).items()}
    model = {name[6:]: values.pop(name) for name in list(values) if name.startswith("model.")}
    return TrainSettings(model=settings_from(model), defaults=defaults, **values)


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
    if not isinstance(value, str):
        return value
    if isinstance(current, str):
        return "none" if name == "pretrained" and value.lower() in ("", "none") else value
    try:
        if isinstance(current, bool):
            return _TRUTH[value.lower()]
        return float(value) if isinstance(current, float) else ast.literal_eval(value)
    except (KeyError, ValueError, SyntaxError):
        raise InputError(f"the setting {name} is {value!r}; it must be like {current!r}") from None
