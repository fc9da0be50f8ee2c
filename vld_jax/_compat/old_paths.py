"""Lets Python import the old paths in table.py."""

import functools
import importlib
import inspect
import sys
from collections.abc import Callable, Iterator, Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any

from vld_jax._compat import old_classes
from vld_jax._compat.old_parameters import with_old_parameters
from vld_jax._compat.table import MOVED, RENAMED

_ROOT = "vld_jax."
_REPLACED: dict[tuple[str, str], Any] = {}  # The original values, by old module and name


class OldPaths:
    """The import system's finder and loader for the modules in the table, and their packages."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: object = None) -> Any:
        old = name.removeprefix(_ROOT)
        if old == name:
            return None
        if spec := _on_disk(name, path):
            if _has_rows(old) or old_classes.is_wanted(name):
                spec.loader = _WithOldNames(name, str(spec.origin))
            return spec
        if _exists(old):
            # An old module may have become a package, so any may have old modules below it.
            return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        old_classes.give_old_members()
        module.__class__ = _OldModule
        vars(module)["__getattr__"] = functools.partial(old_name, module)


class _OldModule(ModuleType):
    """A program that replaces one of its names, as a mock does, replaces it where it is used."""

    def __setattr__(self, name: str, value: Any) -> None:
        homes = () if name.startswith("__") or inspect.ismodule(value) else _loaded_homes(self)
        if home := next((home for home in homes if hasattr(home, name)), None):
            _REPLACED.setdefault((self.__name__, name), getattr(home, name))
            setattr(home, name, value)
        else:
            super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        if (self.__name__, name) in _REPLACED:
            setattr(self, name, _REPLACED[self.__name__, name])
            del _REPLACED[self.__name__, name]
        else:
            super().__delattr__(name)


class _WithOldNames(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        if _has_rows(module.__name__.removeprefix(_ROOT)):
            own = vars(module).get("__getattr__")
            vars(module)["__getattr__"] = functools.partial(_own_or_old_name, module, own)
        old_classes.after_loading(module)


def _on_disk(name: str, path: Sequence[str] | None) -> ModuleSpec | None:
    """A folder that holds only a stale `__pycache__` does not count."""
    spec = PathFinder.find_spec(name, path or [])
    return spec if spec and spec.origin else None


def _exists(path: str) -> bool:
    """Today or in a release."""
    return bool(_source_file(path) or _homes(path)) or _has_rows(path) or _has_rows_below(path)


def _source_file(path: str) -> Path | None:
    places = [Path(folder, *path.split(".")) for folder in sys.modules["vld_jax"].__path__]
    files = (file for at in places for file in (at / "__init__.py", at.with_suffix(".py")))
    return next(filter(Path.is_file, files), None)


def _has_rows(old: str) -> bool:
    return old in MOVED or any(key.startswith(f"{old}:") for key in MOVED)


def _has_rows_below(old: str) -> bool:
    return any(key.startswith(f"{old}.") for key in MOVED)


def _homes(old: str) -> list[str]:
    """Its place in a package that has moved whole, and then those of its own row."""
    homes, package = MOVED.get(old, "").split(), old
    while package := package.rpartition(".")[0]:
        if (file := _source_file(MOVED.get(package, "-"))) and file.stem == "__init__":
            moved_along = MOVED[package] + old.removeprefix(package)
            is_new = moved_along not in homes and _source_file(moved_along)
            return [moved_along, *homes] if is_new else homes
    return homes


def _loaded_homes(module: ModuleType) -> Iterator[ModuleType]:
    homes = _homes(module.__name__.removeprefix(_ROOT))
    return (importlib.import_module(_ROOT + home) for home in homes)


def _own_or_old_name(module: ModuleType, own: Callable[[str], Any] | None, name: str) -> Any:
    if own and name in vars(module).get("__all__", ()):
        return own(name)
    # Python asks for a submodule by name before it imports it, and tools probe for private names.
    is_probe = name.startswith("_") and name != "__all__"
    if is_probe or _on_disk(name, vars(module).get("__path__")):
        raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
    return old_name(module, name)


def old_name(module: ModuleType, name: str) -> Any:
    old = module.__name__.removeprefix(_ROOT)
    if row := MOVED.get(f"{old}:{name}"):
        path, _, new_name = row.partition(":")
        return _as_released(getattr(importlib.import_module(_ROOT + path), new_name))
    if name == "__all__":  # For `import *`
        return _public_names(module)
    if not name.startswith("__"):
        if isinstance(module, _OldModule) and name.islower() and _exists(f"{old}.{name}"):
            return importlib.import_module(f"{module.__name__}.{name}")
        for home in _loaded_homes(module):
            for each in (name, RENAMED.get(name, name)):
                if hasattr(home, each):
                    return _as_released(getattr(home, each))
    raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")


def _as_released(value: Any) -> Any:
    old_classes.give_old_members()
    return with_old_parameters(value) if inspect.isfunction(value) else value


def _public_names(module: ModuleType) -> list[str]:
    old = module.__name__.removeprefix(_ROOT)
    names = [*vars(module), *(key.partition(":")[2] for key in MOVED if key.startswith(f"{old}:"))]
    for home in _loaded_homes(module):
        names += home.__all__ if isinstance(home, _OldModule) else vars(home)
    names += [old_name for old_name, new_name in RENAMED.items() if new_name in names]
    return [name for name in names if not name.startswith("_")]
