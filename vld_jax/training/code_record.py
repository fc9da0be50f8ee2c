"""Which code a job runs: the packages' versions, and digests of the user's own modules."""

import contextlib
import hashlib
import importlib.metadata
import sys
import sysconfig
from pathlib import Path
from types import ModuleType

from vld_jax.models import registry
from vld_jax.support.import_paths import imported, is_import_path
from vld_jax.training.settings import TrainSettings

_PACKAGES = ("vld-jax", "jax", "jaxlib", "flax", "optax")


def code_record(settings: TrainSettings) -> dict[str, str]:
    record = {}
    for name in _PACKAGES:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):  # As in a bare clone
            record[name] = importlib.metadata.version(name)
    paths = registry.architecture_name(settings.model), settings.loss, settings.optimizer
    waiting = [_module_of(imported(path, "code")) for path in paths if is_import_path(path)]
    named = list(waiting)
    while waiting:
        module = waiting.pop()
        if module and module.__name__ not in record and _is_users(module, module in named):
            source = Path(str(module.__file__)).read_bytes()
            record[module.__name__] = f"sha256:{hashlib.sha256(source).hexdigest()[:16]}"
            waiting += map(_module_of, vars(module).values())
    return record


def _module_of(value: object) -> ModuleType | None:
    if isinstance(value, ModuleType):
        return value
    return sys.modules.get(str(getattr(value, "__module__", ""))) if callable(value) else None


def _is_users(module: ModuleType, is_named: bool) -> bool:
    """One that a setting names, or one that is not installed. Our packages have their versions."""
    file, package = getattr(module, "__file__", None), module.__name__.partition(".")[0]
    if not file or not Path(file).is_file() or package.replace("_", "-") in _PACKAGES:
        return False
    libraries = (sysconfig.get_path(kind) for kind in ("stdlib", "purelib"))
    is_installed = "site-packages" in file or any(map(Path(file).is_relative_to, libraries))
    return is_named or not is_installed
