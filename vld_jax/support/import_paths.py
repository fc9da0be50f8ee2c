"""Finding the user's own function or class by its import path."""

import pkgutil
import re
import sys
from pathlib import Path
from typing import Any

from vld_jax.support.errors import InputError

_IMPORT_PATH = re.compile(r"[^\W\d]\w*(\.\w+)*[.:]\w+(\.\w+)*")


def is_import_path(text: object) -> bool:
    """Such as `package.module:name` or `package.module.name`."""
    return isinstance(text, str) and bool(_IMPORT_PATH.fullmatch(text))


def allow_imports_from(*folders: Path) -> None:
    """Installed modules still go first."""
    for folder in map(str, folders):
        if folder not in sys.path:
            sys.path.append(folder)


def imported(path: str, setting: str) -> Any:
    """`setting` is the one that holds the path, for the error."""
    try:
        found = pkgutil.resolve_name(path)
    except Exception as error:  # The module is the user's own code.
        hint = "; install it, or add its folder to PYTHONPATH"
        raise InputError(
            f"{setting} is {path}, which cannot be imported ({type(error).__name__}: {error})"
            + (hint if isinstance(error, ModuleNotFoundError) else "")
        ) from None
    if not callable(found):
        raise InputError(f"{setting} is {path}, which is not a function or a class")
    return found
