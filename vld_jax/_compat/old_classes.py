"""Gives today's classes their released members, once a program has asked for an old name.

The classes are changed in place, since the program also gets their objects from today's code. A
program that uses no old name never pays for that.
"""

import dataclasses
import importlib
import inspect
import sys
import threading
from types import ModuleType
from typing import Any

from vld_jax._compat.old_parameters import adapted
from vld_jax._compat.table import MEMBERS, OLD_PARAMETERS

_MOVED_PARTS = ("vld_jax.media.", "vld_jax.recovery.")
_is_asked_for = threading.Event()


def give_old_members() -> None:
    if not _is_asked_for.is_set():
        _is_asked_for.set()
        for name, module in list(sys.modules.items()):
            if name.startswith(_MOVED_PARTS):
                after_loading(module)


def is_wanted(name: str) -> bool:
    """A module that has not moved cannot tell an old program from a new one, so it always is."""
    if name.startswith(_MOVED_PARTS):
        return _is_asked_for.is_set()
    return any(key.startswith(f"{name.removeprefix('vld_jax.')}:") for key in MEMBERS)


def after_loading(module: ModuleType) -> None:
    if not is_wanted(module.__name__):
        return
    for name, value in list(vars(module).items()):
        if inspect.isclass(value) and value.__module__ == module.__name__:
            row = MEMBERS.get(f"{module.__name__.removeprefix('vld_jax.')}:{name}", "")
            give = _copy_members if ":" in row else _rename_members
            give(value, row)


def _copy_members(target: type, path: str) -> None:
    home, _, name = path.partition(":")
    make_members = getattr(importlib.import_module(f"vld_jax.{home}"), name)
    for member, value in make_members(target).items():
        setattr(target, member, value)


def _rename_members(target: type, row: str) -> None:
    old_names = {new: old for old, new in (pair.split("=") for pair in row.split())}
    is_dataclass = dataclasses.is_dataclass(target)
    fields = [field.name for field in dataclasses.fields(target)] if is_dataclass else []
    for name, member in list(vars(target).items()):
        method = getattr(target, name) if name == "__new__" else member
        if inspect.isfunction(method) and (name in ("__init__", "__new__") or name[0] != "_"):
            order = fields if name == "__init__" else ()
            if (old := adapted(method, OLD_PARAMETERS | old_names, order)) is not method:
                setattr(target, name, old)
    for new, old_name in old_names.items():
        setattr(target, old_name, _alias(target, new))


def _alias(target: type, new: str) -> Any:
    if inspect.isfunction(method := getattr(target, new, None)):
        return method
    read = _whole_codec if new == "syntax" else lambda self: getattr(self, new)
    return property(read, lambda self, value: setattr(self, new, value))


def _whole_codec(holder: Any) -> Any:
    from vld_jax.media.codecs import CODECS

    return next((codec for codec in CODECS if codec.syntax is holder.syntax), holder.syntax)
