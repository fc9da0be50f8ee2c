"""Public namespaces whose names load on first use, so that `vld --help` does not wait for JAX."""

import importlib.util
import sys
from collections.abc import Mapping
from typing import Any


def export_lazily(namespace: str, homes: Mapping[str, str]) -> None:
    """`homes` gives each module below `vld_jax`, and the names that the namespace takes from it."""
    module = sys.modules[namespace]
    by_name = {name: home for home, names in homes.items() for name in names.split()}

    def load(name: str) -> Any:
        if name in by_name:
            return getattr(importlib.import_module(f"vld_jax.{by_name[name]}"), name)
        # So `import vld_jax` is enough for `vld_jax.models.Maniqa`.
        if (
            name.isidentifier()
            and name[0] != "_"
            and importlib.util.find_spec(f"{namespace}.{name}")
        ):
            return importlib.import_module(f"{namespace}.{name}")
        raise AttributeError(f"module {namespace!r} has no attribute {name!r}")

    vars(module).update(__getattr__=load, __dir__=lambda: sorted({*vars(module), *by_name}))
